//! Runs the chosen method, and another if that falls short.

use super::costs::has_whole_hessian;
use crate::Solver;
use crate::certificate::Measurement;
use crate::driver::Start;
use crate::error::Result;
use crate::linear::Linear;
use crate::methods::{Carry, Flow, Method, Outlook, Setup, Stepper};
use crate::sum::Sum;
use crate::vector::Vector;

/// Fewer epochs say too little about the rate.
const FEWEST_EPOCHS: f64 = 8.0;
/// After this many epochs, the rate of `sdca` can be believed, and its point is worth keeping. From an
/// earlier one, `newton` took ten times as long as from its own stages.
const SETTLED_EPOCHS: f64 = 150.0;
const MOST_EPOCHS: f64 = 400.0;
/// Without the whole Hessian, `newton` either ends in about this many passes, as when a few rows or
/// columns are out of scale, or is slower still than `sdca`.
const TRIAL_PASSES: usize = 40;

pub(super) struct Run<'a> {
    solver: &'a Solver,
    sum: &'a dyn Sum,
    stepper: Box<dyn Stepper + 'a>,
    strategy: String,
    /// Epochs of the first method that would cost as much as `newton`; infinite once it has ended.
    patience: f64,
    trial: Trial<'a>,
}

enum Trial<'a> {
    NotYet,
    /// The first method and its name wait until the meter has counted this many rows.
    Running(Box<dyn Stepper + 'a>, String, u64),
    Over,
}

impl<'a> Run<'a> {
    pub(super) fn new(setup: &mut Setup<'a>, strategy: String, patience: f64) -> Result<Self> {
        let (solver, sum, stepper) =
            (setup.solver, setup.sum, strategy.parse::<Method>()?.start(setup)?);
        Ok(Self { solver, sum, stepper, strategy, patience, trial: Trial::NotYet })
    }

    /// Goes on with a better method, if there is one.
    fn reconsider(&mut self, stalled: bool) -> Option<()> {
        let linear = self.sum.linear()?;
        if let Trial::Running(.., end) = self.trial
            && (stalled || linear.resources.meter.rows() >= end)
            && let Trial::Running(first, name, _) = std::mem::replace(&mut self.trial, Trial::Over)
        {
            (self.stepper, self.strategy) = (first, name);
            return Some(());
        }
        let name = match self.stepper.outlook() {
            Outlook::Epochs { done, ahead } => return self.hurry(linear, done as f64, ahead),
            Outlook::TooManyWeights if 1.5 * linear.data_bytes() <= linear.resources.memory => {
                "coordinate"
            }
            Outlook::TooManyWeights => "saga",
            Outlook::Unknown => return None,
        };
        let point = linear.admit(self.stepper.point());
        self.switch(linear, name, Some(point)).map(drop)
    }

    /// Turns from `sdca` to `newton`, for good or on trial, if the epochs `ahead` are too many.
    fn hurry(&mut self, linear: &Linear<'_>, done: f64, ahead: f64) -> Option<()> {
        let (meter, trial_rows) = (&linear.resources.meter, TRIAL_PASSES * linear.active);
        // Early rates are rough, so the expected epochs only count as the spent ones grow.
        let ahead = ahead.clamp(0.5 * done, 4.0 * done);
        let slow = done > FEWEST_EPOCHS && ahead > 1.5 * self.patience;
        let hopeless = (slow && has_whole_hessian(linear))
            || (done > SETTLED_EPOCHS && ahead > (4.0 * self.patience).max(MOST_EPOCHS))
            || (done > MOST_EPOCHS && self.patience.is_finite());
        if hopeless && meter.affords(trial_rows / 2) {
            let point = (done > SETTLED_EPOCHS).then(|| linear.admit(self.stepper.point()));
            let is_better = |point: &Vector| {
                self.sum
                    .baseline()
                    .is_some_and(|none| self.sum.measure(point, 0.0).objective < none)
            };
            let point = point.filter(is_better);
            self.switch(linear, "newton", point)?;
            self.patience = f64::INFINITY;
        } else if slow && matches!(self.trial, Trial::NotYet) && meter.affords(2 * trial_rows) {
            let (first, name) = self.switch(linear, "newton", None)?;
            self.trial = Trial::Running(first, name, meter.rows() + trial_rows as u64);
        } else {
            return None;
        }
        Some(())
    }

    /// Starts another method, from `point` or afresh. Returns the one before, and its name.
    fn switch(
        &mut self,
        linear: &Linear<'_>,
        name: &str,
        point: Option<Vector>,
    ) -> Option<(Box<dyn Stepper + 'a>, String)> {
        let warm = point.is_some();
        let start = Start { point: point.unwrap_or_else(|| linear.origin()), warm, carry: None };
        let setup = &mut Setup::new(self.solver, self.sum, start);
        let stepper = name.parse::<Method>().ok()?.start(setup).ok()?;
        let strategy = format!("{}, then {name}", self.strategy);
        Some((
            std::mem::replace(&mut self.stepper, stepper),
            std::mem::replace(&mut self.strategy, strategy),
        ))
    }
}

impl Stepper for Run<'_> {
    fn epoch(&mut self) -> Flow {
        self.reconsider(false);
        match self.stepper.epoch() {
            Flow::Stalled if self.reconsider(true).is_some() => self.stepper.epoch(),
            flow => flow,
        }
    }

    fn point(&mut self) -> Vector {
        self.stepper.point()
    }

    fn wants_proof(&self) -> Option<bool> {
        self.stepper.wants_proof()
    }

    fn measure(&mut self, sum: &dyn Sum, target: f64) -> Option<Measurement> {
        let measured = self.stepper.measure(sum, target)?;
        // Where `sdca` overflowed, `newton` need not; if the data is at fault, it finds that too.
        if !measured.objective.is_finite()
            && self.patience.is_finite()
            && let Some(linear) = self.sum.linear()
            && linear.resources.meter.affords(TRIAL_PASSES * linear.active)
            && self.switch(linear, "newton", None).is_some()
        {
            (self.patience, self.trial) = (f64::INFINITY, Trial::Over);
            return None;
        }
        Some(measured)
    }

    fn strategy(&self) -> Option<String> {
        Some(self.strategy.clone())
    }

    fn into_carry(self: Box<Self>) -> Option<Carry> {
        self.stepper.into_carry()
    }
}
