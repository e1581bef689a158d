//! `auto`: runs the plan for a problem, and another if that falls short.
//!
//! `sdca` gives way to `newton` once the rest of its epochs would cost more than that. `newton` gives way
//! to `coordinate` once too many weights are in use for a dense Hessian. `shrinking` gives way to `interior`, or
//! under a smooth loss to `newton`, once it has cost as much as that would. So does `newton`, where rows keep
//! crossing the joints of a loss.

use serde::Deserialize;

use super::choice::{FEWEST_INTERIOR_PASSES, Plan, choose_reading};
use super::estimates::{has_whole_hessian, newton_cycles};
use crate::base::budget::Claim;
use crate::base::costs;
use crate::base::error::{Error, Result};
use crate::base::vector::Vector;
use crate::certificate::certify::Provable;
use crate::certificate::measurement::Measurement;
use crate::methods::algorithm::{Algorithm, Reading};
use crate::methods::carry::Carry;
use crate::methods::coordinate::working::WORKING_FOOTPRINT;
use crate::methods::interior::sizes::Price;
use crate::methods::setup::{Setup, Start};
use crate::methods::stepper::{Findings, Flow, Outlook, Stepper};
use crate::problem::linear::Linear;
use crate::problem::profile::Profile;
use crate::regulariser::whole::Regulariser;
use crate::stepping::settings::Settings;

/// Fewer epochs say too little about the rate.
const FEWEST_EPOCHS: f64 = 8.0;
/// After this many epochs, the rate of `sdca` can be believed, and its point is worth keeping. From an
/// earlier one, `newton` took ten times as long as from its own stages.
const SETTLED_EPOCHS: f64 = 150.0;
const MOST_EPOCHS: f64 = 400.0;
/// Without the whole Hessian, `newton` either ends in about this many passes, as when a few rows or
/// columns are out of scale, or is slower still than `sdca`.
const TRIAL_PASSES: usize = 40;
/// `newton` needs fewer passes than this unless a loss's parabolas are narrow beside the residuals.
const CRAWLING_PASSES: usize = 60;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Auto {}

impl Algorithm for Auto {
    fn start<'a>(&self, setup: &mut Setup<'a>) -> Result<Box<dyn Stepper + 'a>> {
        let plan = match setup.sum.linear() {
            None => Plan::plain(&setup.settings),
            Some(_) if setup.carry.seeds.is_some() => Plan::Shrinking,
            Some(_) if setup.carry.doubted.is_some() && setup.warm => Plan::Interior,
            Some(_) if setup.carry.columns.is_some() || setup.carry.anchored.is_some() => {
                Plan::Coordinate
            }
            Some(linear) if setup.carry.newton.is_some() && has_whole_hessian(linear.size) => {
                Plan::Newton
            }
            Some(_) if setup.carry.direct.system.is_some() => Plan::Direct,
            Some(linear) => {
                // Moments that are already there are worth as much as a long path.
                let fits =
                    if setup.carry.moments.is_some() { usize::MAX } else { setup.carry.more + 1 };
                Plan::choose(&Profile::of(linear), &setup.settings, fits)
            }
        };
        let patience =
            if let Plan::Sdca { patience, .. } = plan { patience } else { f64::INFINITY };
        let (settings, sum, current) = (setup.settings, setup.sum, Attempt::start(plan, setup)?);
        Ok(Box::new(Supervisor { settings, sum, current, patience, trial: Trial::NotYet }))
    }

    fn reading(&self, linear: &Linear<'_>, settings: &Settings, fits: usize) -> Reading {
        choose_reading(&Profile::of(linear), settings, fits)
    }

    fn takes_seeds(&self, linear: &Linear<'_>, settings: &Settings) -> bool {
        match Plan::choose(&Profile::of(linear), settings, 1) {
            Plan::Sdca { options, .. } => !options.accelerate && linear.properties.has_pieces,
            plan => plan == Plan::Shrinking,
        }
    }

    fn finishes(&self, _: &Regulariser, settings: &Settings) -> bool {
        !settings.is_steered()
    }
}

/// A plan under way.
struct Attempt<'a> {
    stepper: Box<dyn Stepper + 'a>,
    /// The plans so far, ending with this one.
    strategy: String,
    plan: Plan,
    _memory: Claim<'a>,
}

impl<'a> Attempt<'a> {
    fn start(plan: Plan, setup: &mut Setup<'a>) -> Result<Self> {
        let bytes = setup.sum.linear().map_or(0.0, |linear| plan.extra_bytes(linear.size));
        let budget = &setup.sum.resources().budget;
        let memory = budget.claim(bytes, || format!("the method {plan}"), "store X by rows")?;
        Ok(Self {
            stepper: plan.algorithm().start(setup)?,
            strategy: plan.to_string(),
            plan,
            _memory: memory,
        })
    }
}

struct Supervisor<'a> {
    settings: Settings,
    sum: &'a dyn Provable,
    current: Attempt<'a>,
    /// Epochs of the first method that would cost as much as `newton`; infinite once it has ended.
    patience: f64,
    trial: Trial<'a>,
}

enum Trial<'a> {
    NotYet,
    /// The first method waits until the meter has counted this many rows.
    Running(Attempt<'a>, u64),
    Over,
}

impl<'a> Supervisor<'a> {
    /// Goes on with a better method, if there is one.
    fn reconsider(&mut self, stalled: bool) -> Option<()> {
        let linear = self.sum.linear()?;
        if let Trial::Running(.., end) = self.trial
            && (stalled || linear.resources.meter.rows() >= end)
            && let Trial::Running(first, _) = std::mem::replace(&mut self.trial, Trial::Over)
        {
            self.current = first;
            return Some(());
        }
        let plan = match self.current.stepper.outlook() {
            Outlook::Cycles { spent, ahead, doubted } => {
                return self.leave_shrinking(linear, spent.min(ahead), doubted);
            }
            Outlook::Epochs { done, ahead } => return self.leave_sdca(linear, done as f64, ahead),
            Outlook::TooManyWeights
                if WORKING_FOOTPRINT.bytes(linear.size) + 2.5 * linear.size.data_bytes()
                    <= linear.resources.budget.spare() =>
            {
                Plan::Coordinate
            }
            Outlook::TooManyWeights => Plan::Saga,
            Outlook::IllConditioned if linear.size.by_columns => Plan::Coordinate,
            Outlook::IllConditioned => Plan::Newton,
            Outlook::Unknown
                if self.current.plan == Plan::Newton && linear.properties.has_pieces =>
            {
                return self.leave_newton(linear, stalled);
            }
            Outlook::Unknown => return None,
        };
        let point = linear.admit(self.current.stepper.point());
        self.switch(linear, plan, Some(point)).map(drop)
    }

    /// Turns from `sdca` to `newton`, for good or on trial, if the epochs `ahead` are too many.
    fn leave_sdca(&mut self, linear: &Linear<'_>, done: f64, ahead: f64) -> Option<()> {
        let (meter, trial_rows) = (&linear.resources.meter, TRIAL_PASSES * linear.active);
        // Early rates are rough, so the expected epochs only count as the spent ones grow.
        let ahead = ahead.clamp(0.5 * done, 4.0 * done);
        let slow = done > FEWEST_EPOCHS && ahead > 1.5 * self.patience;
        let hopeless = (slow && has_whole_hessian(linear.size))
            || (done > SETTLED_EPOCHS && ahead > (4.0 * self.patience).max(MOST_EPOCHS))
            || (done > MOST_EPOCHS && self.patience.is_finite());
        if hopeless && meter.affords(trial_rows / 2) {
            let point = (done > SETTLED_EPOCHS).then(|| linear.admit(self.current.stepper.point()));
            let is_better = |point: &Vector| {
                self.sum
                    .baseline()
                    .is_some_and(|none| self.sum.measure(point, 0.0).objective < none)
            };
            let point = point.filter(is_better);
            self.switch(linear, Plan::Newton, point)?;
            self.patience = f64::INFINITY;
        } else if slow && matches!(self.trial, Trial::NotYet) && meter.affords(2 * trial_rows) {
            let first = self.switch(linear, Plan::Newton, None)?;
            self.trial = Trial::Running(first, meter.rows() + trial_rows as u64);
        } else {
            return None;
        }
        Some(())
    }

    /// Turns from `shrinking` to a method that costs less than these `cycles`, or that the last passes allow.
    fn leave_shrinking(
        &mut self,
        linear: &Linear<'_>,
        cycles: f64,
        doubted: Option<usize>,
    ) -> Option<()> {
        let (meter, profile) = (&linear.resources.meter, Profile::of(linear));
        let is_late = meter.rows() > 4 * meter.left() as u64;
        let cycles = if is_late { costs::RESCUE.max(10.0 * cycles) } else { cycles };
        meter.affords(FEWEST_INTERIOR_PASSES as usize * linear.active).then_some(())?;
        if !linear.properties.is_kinked() {
            (newton_cycles(&profile) < cycles).then_some(())?;
            let point = doubted.map(|_| linear.admit(self.current.stepper.point()));
            return self.switch(linear, Plan::Newton, point).map(drop);
        }
        let doubted = doubted.map(|rows| rows + rows / 4 + 1);
        let price = Price::of_fit(&profile, doubted);
        (price.cycles < cycles && price.is_within(&profile)).then_some(())?;
        let point = doubted.map(|_| linear.admit(self.current.stepper.point()));
        let start = Start::new(point.unwrap_or_else(|| linear.origin()), doubted.is_some());
        let carry = Carry { doubted, ..Carry::default() };
        self.resume(Plan::Interior, Start { carry, ..start }).map(drop)
    }

    /// Turns from `newton` to `interior` once the passes so far have cost more than that.
    fn leave_newton(&mut self, linear: &Linear<'_>, stalled: bool) -> Option<()> {
        let meter = &linear.resources.meter;
        let is_slow = stalled || meter.rows() > (CRAWLING_PASSES * linear.active) as u64;
        let has_passes = meter.affords(FEWEST_INTERIOR_PASSES as usize * linear.active);
        (is_slow && has_passes && self.settings.tolerance > 0.0).then_some(())?;
        let (profile, spent) =
            (Profile::of(linear), meter.rows() as f64 * linear.size.row_cycles());
        let price = Price::of_fit(&profile, None);
        (price.cycles < spent.max(costs::BRIEF) && price.is_within(&profile)).then_some(())?;
        self.switch(linear, Plan::Interior, None).map(drop)
    }

    /// Starts another method, from `point` or afresh. Returns the one before.
    fn switch(
        &mut self,
        linear: &Linear<'_>,
        plan: Plan,
        point: Option<Vector>,
    ) -> Option<Attempt<'a>> {
        let warm = point.is_some();
        self.resume(plan, Start::new(point.unwrap_or_else(|| linear.origin()), warm))
    }

    fn resume(&mut self, plan: Plan, start: Start) -> Option<Attempt<'a>> {
        let mut next =
            Attempt::start(plan, &mut Setup::new(self.settings, self.sum, start)).ok()?;
        next.strategy = format!("{}, then {plan}", self.current.strategy);
        Some(std::mem::replace(&mut self.current, next))
    }
}

impl Stepper for Supervisor<'_> {
    fn epoch(&mut self) -> Flow {
        self.reconsider(false);
        match self.current.stepper.epoch() {
            Flow::Stalled if self.reconsider(true).is_some() => self.current.stepper.epoch(),
            flow => flow,
        }
    }

    fn point(&mut self) -> Vector {
        self.current.stepper.point()
    }

    fn wants_proof(&self) -> Option<bool> {
        self.current.stepper.wants_proof()
    }

    fn measure(&mut self, sum: &dyn Provable, target: f64) -> Option<Measurement> {
        let measured = self.current.stepper.measure(sum, target)?;
        // Where `sdca` overflowed, `newton` need not; if the data is at fault, it finds that too.
        if !measured.objective.is_finite()
            && self.patience.is_finite()
            && let Some(linear) = self.sum.linear()
            && linear.resources.meter.affords(TRIAL_PASSES * linear.active)
            && self.switch(linear, Plan::Newton, None).is_some()
        {
            (self.patience, self.trial) = (f64::INFINITY, Trial::Over);
            return None;
        }
        Some(measured)
    }

    fn fault(&mut self) -> Option<Error> {
        self.current.stepper.fault()
    }

    fn findings(&mut self) -> Findings {
        self.current.stepper.findings()
    }

    fn is_exact(&self) -> bool {
        self.current.stepper.is_exact()
    }

    fn strategy(&self) -> Option<String> {
        Some(self.current.strategy.clone())
    }

    fn into_carry(self: Box<Self>) -> Carry {
        self.current.stepper.into_carry()
    }
}
