//! The one loop that runs epochs, asks for proofs, reports and stops.

use std::time::Instant;

use super::finish::finish;
use super::prepare::objective_at;
use crate::base::error::{Error, Result, overflow};
use crate::base::vector::{Vector, is_finite};
use crate::certificate::certify::Provable;
use crate::certificate::measurement::Measurement;
use crate::methods::carry::Carry;
use crate::methods::setup::{Setup, Start};
use crate::methods::stepper::{Findings, Flow, Stepper};
use crate::plan::method::Method;
use crate::problem::linear::Linear;
use crate::problem::solution::{Note, Progress, Solution, Status};
use crate::stepping::settings::{Settings, Step};

/// A budget of at least this many proofs keeps one back for the end.
const PROOFS_TO_RESERVE_ONE: f64 = 2.5;
/// Passes before the first proof; no method is done sooner on data large enough to matter.
const FIRST_PROOF: f64 = 5.0;
/// How often a derived step is quartered before the run gives up.
const MOST_RETRIES: i32 = 24;
/// With a smaller error than this, an objective that does not fall may only be rounding.
const CIRCLING_ERROR: f64 = 1e-4;
/// An objective this many times the baseline has diverged: during a run, and at its end.
const DIVERGED: (f64, f64) = (1e6, 2.0);
/// Objectives this close differ by rounding, so they do not tell which point has the better digits.
const SAME_OBJECTIVE: f64 = 1e-13;

pub(crate) type Observer<'a> = &'a mut dyn FnMut(&Progress, &mut dyn Stepper);

pub(crate) fn drive(
    method: &Method,
    settings: Settings,
    sum: &dyn Provable,
    start: Start,
    observer: Observer<'_>,
) -> Result<(Solution<Vector>, Carry)> {
    let (meter, budget) = (&sum.resources().meter, settings.most_rows(sum.len()));
    let affords_reserve = budget as f64 >= PROOFS_TO_RESERVE_ONE * sum.measure_rows() as f64;
    let for_epochs = budget - if affords_reserve { sum.measure_rows() as u64 } else { 0 };

    meter.set_limit(for_epochs);
    // A caller who sets the step asks for the method's own iterates.
    let guard = start
        .objective
        .filter(|_| !matches!(settings.step, Step::Fixed(_)))
        .map(|objective| (start.point.clone(), objective));
    let mut setup = Setup::new(settings, sum, start);
    let mut run = Driver {
        settings,
        sum,
        clock: Instant::now(),
        stepper: method.start(&mut setup)?,
        schedule: Schedule { last: (0.0, 1.0), next: FIRST_PROOF },
        measured: None,
        history: Vec::new(),
    };
    let (mut retries, mut previous, mut receding) = (0, f64::INFINITY, false);
    let status = loop {
        meter.set_limit(for_epochs);
        let before = meter.rows();
        // An epoch without rows could still move the point away from its last proof.
        let flow = if meter.left() > 0 { run.stepper.epoch() } else { Flow::Spent };
        run.stepper.fault().map_or(Ok(()), Err)?;
        let worked = meter.rows() > before;
        let last = flow != Flow::Continue || meter.left() == 0;
        meter.set_limit(budget);
        if worked {
            run.measured = None;
        }
        if run.measured.is_none() && (last || run.is_due()) {
            run.measure();
        }
        if meter.cancelled() {
            return Err(Error::Cancelled);
        }
        let circling =
            !last && retries < MOST_RETRIES && setup.has_step() && run.is_circling(previous);
        if circling || run.has_diverged(last, previous, setup.has_step()) {
            retries += 1;
            match (sum.fault(), settings.step) {
                (Some(fault), _) => return Err(fault),
                (_, Step::Fixed(step)) => return Err(Error::Diverged { step }),
                _ if retries > MOST_RETRIES || !setup.has_step() => return Err(overflow()),
                _ => setup.caution = 4f64.powi(retries),
            }
            meter.set_limit(for_epochs);
            (run.stepper, run.measured, previous) =
                (method.start(&mut setup)?, None, f64::INFINITY);
            run.schedule = Schedule { last: (run.passes(), 1.0), next: run.passes() + 2.0 };
            continue;
        }
        // Once the separable rows' losses have underflowed, nothing shows them any more.
        receding |=
            run.measured.is_some_and(|measured| measured.note == Some(Note::PartlySeparable));
        previous = run.measured.map_or(previous, |measured| measured.objective);
        if worked {
            let progress = *run.record();
            observer(&progress, run.stepper.as_mut());
        }
        match run.measured {
            Some(measured) if matches!(measured.note, Some(Note::Separable | Note::OneClass)) => {
                break Status::Stalled;
            }
            Some(measured) if measured.error <= settings.tolerance && settings.tolerance > 0.0 => {
                break Status::Converged;
            }
            _ if flow == Flow::Stalled => break Status::Stalled,
            _ if last => break Status::MaxPasses,
            _ => {}
        }
    };
    let (mut point, mut strategy) =
        (run.stepper.point(), run.stepper.strategy().unwrap_or_else(|| method.to_string()));
    if let (Status::Converged, Some(linear), Some(measured)) = (status, sum.linear(), run.measured)
        && !run.stepper.is_exact()
        && method.algorithm().finishes(&linear.regulariser, &settings)
        && let Some(finished) = finish(linear, point.clone(), measured, settings.tolerance)
    {
        (point, run.measured) = (finished.0, Some(finished.1));
        strategy += if strategy.ends_with("newton") { "" } else { ", then newton" };
        run.amend();
    }
    if let Some((start, objective)) = guard {
        let reached =
            run.measured.map_or_else(|| objective_at(sum, &point), |measured| measured.objective);
        let rounding =
            if status == Status::Converged { SAME_OBJECTIVE * reached.abs() } else { 0.0 };
        if objective < reached - rounding {
            // A gap that holds for a worse point holds for this one.
            (point, run.measured) = (
                start,
                run.measured.map(|measured| Measurement { objective, step: None, ..measured }),
            );
        }
    }
    if meter.cancelled() {
        return Err(Error::Cancelled);
    }
    let note = run
        .measured
        .and_then(|measured| measured.note)
        .or(receding.then_some(Note::PartlySeparable));
    let has_optimum = matches!(note, None | Some(Note::Collinear { .. }));
    let Findings { rank, singular_values, outputs, .. } = run.stepper.findings();
    let distance = |(measured, linear): (Measurement, &Linear<'_>)| {
        measured.distance(&linear.regulariser, || {
            meter.unmetered(|| linear.statistics().weight_curvature(linear.features))
        })
    };
    let solution = Solution {
        coefficients: point,
        status,
        objective: run.measured.map(|measured| measured.objective),
        gap: run.measured.and_then(|measured| measured.gap),
        coef_error: run.measured.zip(sum.linear()).filter(|_| has_optimum).map(distance),
        rank,
        singular_values,
        outputs,
        passes: run.passes(),
        epochs: run.history.len(),
        strategy,
        notes: note.into_iter().collect(),
        history: run.history,
    };
    meter.reset();
    Ok((solution, run.stepper.into_carry()))
}

struct Driver<'a> {
    settings: Settings,
    sum: &'a dyn Provable,
    clock: Instant,
    stepper: Box<dyn Stepper + 'a>,
    schedule: Schedule,
    /// The measurement of the stepper's current point.
    measured: Option<Measurement>,
    history: Vec<Progress>,
}

impl Driver<'_> {
    fn passes(&self) -> f64 {
        self.sum.resources().meter.rows() as f64 / self.sum.len() as f64
    }

    fn is_due(&self) -> bool {
        let tolerance = self.settings.tolerance;
        tolerance > 0.0
            && !self.stepper.has_horizon()
            && self.stepper.wants_proof().unwrap_or_else(|| self.passes() >= self.schedule.next)
    }

    fn measure(&mut self) {
        self.measured = self.stepper.measure(self.sum, self.settings.tolerance);
        if let Some(measured) = self.measured {
            self.schedule.update(self.passes(), measured.error, self.settings.tolerance);
        }
    }

    fn has_diverged(&mut self, last: bool, previous: f64, can_shorten: bool) -> bool {
        let has_step = self.stepper.wants_proof().is_none();
        let Some(Measurement { objective, .. }) = self.measured else {
            return (has_step || last) && !is_finite(&self.stepper.point());
        };
        let beyond = |factor: f64| {
            self.sum
                .baseline()
                .is_some_and(|baseline| objective > factor * baseline && baseline > 0.0)
        };
        !objective.is_finite()
            || has_step
                && match self.settings.step {
                    Step::Fixed(_) => beyond(if last { DIVERGED.1 } else { DIVERGED.0 }),
                    _ => can_shorten && !last && objective > previous && beyond(DIVERGED.1),
                }
    }

    /// In a fixed order, a step that is too long leads round a cycle instead of blowing up.
    fn is_circling(&self, previous: f64) -> bool {
        let fixed = self.settings.has_fixed_order();
        let stuck = |now: Measurement| {
            now.error > self.settings.tolerance.max(CIRCLING_ERROR) && now.objective >= previous
        };
        fixed && self.settings.step == Step::Derived && self.measured.is_some_and(stuck)
    }

    /// Brings the last entry of the history up to the steps that followed it.
    fn amend(&mut self) {
        if self.history.pop().is_some() {
            self.record();
        }
    }

    fn record(&mut self) -> &Progress {
        let (meter, seconds) = (&self.sum.resources().meter, self.clock.elapsed().as_secs_f64());
        let mut shown = self.measured;
        if self.settings.trace && shown.is_none() {
            let pause = Instant::now();
            shown = Some(meter.unmetered(|| self.sum.measure(&self.stepper.point(), 0.0)));
            self.clock += pause.elapsed();
        }
        self.history.push(Progress {
            epoch: self.history.len() + 1,
            passes: self.passes(),
            gradients: meter.gradients() as f64 / self.sum.len() as f64,
            seconds,
            objective: shown.map(|shown| shown.objective),
            gap: shown.and_then(|shown| shown.gap),
        });
        &self.history[self.history.len() - 1]
    }
}

/// When to pay for the next proof: where the last two say that the tolerance will be met.
struct Schedule {
    /// The passes and the error at the last proof.
    last: (f64, f64),
    next: f64,
}

impl Schedule {
    fn update(&mut self, passes: f64, error: f64, tolerance: f64) {
        let rate = (self.last.1 / error).ln() / (passes - self.last.0);
        let needed = if rate > 0.0 { (error / tolerance).ln() / rate } else { f64::INFINITY };
        self.next = passes + (0.9 * needed).min(passes).max(0.05 * passes);
        self.last = (passes, error);
    }
}
