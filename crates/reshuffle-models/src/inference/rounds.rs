//! The sequence of passes. Most fits need one over X, and a second for a sandwich.
//!
//! 1. The labels give the scale of a typical row.
//! 2. The information and the gradient show aliased terms, and whether the fit is exact. Newton steps
//!    follow until it is, or until the rows that can be fitted ever better have reached their labels.
//! 3. The information without those rows shows the terms that only they have: the separated ones.
//!    The last pass of the steps has summed it already, unless the basis must change.
//! 4. The rows' gradients give the middle of a sandwich, and the labels give the likelihood.

use reshuffle_solvers::Coefficients;

use super::basis::{Basis, Coordinates};
use super::factor::{Factor, Limits};
use super::outline::Outline;
use super::pass::{Request, Shard, Stage};
use super::report::{Fault, Findings, Fitted};
use super::sums::{ArrowSum, Sums};
use super::table::{Covariance, Inference};
use crate::budget::Budget;
use crate::distribution::{Distribution, Link, Variance};
use crate::error::{Error, Result};
use crate::specification::Specification;

/// Squared lengths of a Newton step, in standard errors: at which the fit is exact, at which rounding may
/// stop it, and from which a step must be seen to lower the objective.
const EXACT: f64 = 1e-10;
const NEARLY_EXACT: f64 = 1e-6;
const FAR: f64 = 1e-2;
/// The cancellation that leaves about twelve digits, for data so small that passes cost nothing, and nine.
const CANCELLATION: (f64, f64) = (1e3, 1e6);
const SMALL_DATA: u64 = 100_000;
/// The precision of doubles, as `Storage::precision` gives it.
const FINEST: f64 = 1e-13;
const MOST_ROUNDS: usize = 300;
/// Factoring more columns than this takes minutes.
const MOST_COLUMNS: usize = 10_000;
/// Matrices of a number for each variable and column that are held at once.
const MATRICES: usize = 10;

/// Leads the passes for one fit's standard errors.
pub struct Analysis {
    outline: Outline,
    distribution: Distribution,
    request: Request,
    findings: Findings,
    /// The last step, if it is still to be judged.
    step: Option<Step>,
    /// The share of each Newton step that is taken.
    pace: f64,
    rounds: usize,
    fitted: Option<Fitted>,
}

struct Step {
    change: Vec<f64>,
    /// The penalised deviance before it, if the step is long enough to show in that.
    objective: Option<f64>,
    decrement: f64,
}

/// The end of an analysis.
pub struct Analysed {
    /// The exact fit, with a weight of 0 on each aliased term.
    pub coefficients: Coefficients,
    /// The table.
    pub inference: Inference,
}

impl Analysis {
    /// Starts from a fit's coefficients.
    pub fn new(outline: Outline, coefficients: &Coefficients, budget: Budget) -> Result<Self> {
        let (distribution, weights) = (outline.distribution()?, outline.variables(coefficients)?);
        outline.check_bounds(&weights)?;
        let basis = Basis::new(&outline.free(), outline.block());
        let width = basis.columns.len();
        if width > MOST_COLUMNS {
            return Err(Error::Invalid(format!(
                "standard errors are limited to {MOST_COLUMNS} terms beside the levels of the largest \
                 category, and there are {width}; use fewer features, or give a category as one column"
            )));
        }
        budget.take(
            &[MATRICES, weights.len(), width],
            "the standard errors",
            "use fewer features",
        )?;
        let findings = Findings::new(&outline);
        let request = Request { stage: Stage::Labels, basis, weights, typical: 0.0 };
        Ok(Self {
            outline,
            distribution,
            request,
            findings,
            step: None,
            pace: 1.0,
            rounds: 0,
            fitted: None,
        })
    }

    /// Makes every pass over rows that are all in one place.
    pub fn run(mut self, shard: &Shard<'_>) -> Result<Analysed> {
        loop {
            if let Some(done) = self.advance(shard.answer(&self.request)?, shard.is_cancelled)? {
                return Ok(done);
            }
        }
    }

    /// What to ask of every shard.
    pub fn request(&self) -> &Request {
        &self.request
    }

    /// Takes the sum of the shards' answers. Returns none if there is another request.
    pub fn advance(
        &mut self,
        mut sums: Sums,
        is_cancelled: &dyn Fn() -> bool,
    ) -> Result<Option<Analysed>> {
        self.rounds += 1;
        if self.rounds > MOST_ROUNDS {
            return Err(no_optimum());
        }
        if let Some(fitted) = self.fitted.take() {
            let Request { basis, weights, .. } = &self.request;
            self.outline.check_bounds(weights)?;
            let inference = fitted.report(&self.outline, &self.findings, basis, weights, sums)?;
            let (weights, intercept) = weights.split_at(weights.len() - 1);
            let coefficients = Coefficients::new(weights.to_vec(), intercept.to_vec())?;
            return Ok(Some(Analysed { coefficients, inference }));
        }
        if self.request.stage == Stage::Labels {
            return self.take_labels(&sums).map(|()| None);
        }
        let without_reached = sums.include_reached();
        let objective = sums.deviance + self.add_ridge(&mut sums);
        if self.takes_back(objective)? {
            return Ok(None);
        }
        let Some(factor) = self.factor(&sums, is_cancelled)? else { return Ok(None) };
        if let Stage::Step { observed } = self.request.stage {
            if self.steps(&factor, &sums, objective)? {
                return Ok(None);
            }
            let wanted = self.wants_observed();
            if sums.reached > 0 || observed != wanted {
                self.request.stage = Stage::Information { observed: wanted };
                let known = without_reached.filter(|_| observed == wanted);
                return known.map_or(Ok(None), |sums| self.advance(sums, is_cancelled));
            }
        }
        let fitted = Fitted::new(&self.outline, &self.findings, &self.request.basis, factor, &sums);
        let (covariance, dispersion) = (self.outline.covariance, fitted.likelihood_dispersion);
        (self.request.stage, self.fitted) =
            (Stage::Scatter { covariance, dispersion }, Some(fitted));
        Ok(None)
    }

    /// Whether the table needs the observed information, and that differs from the expected.
    fn wants_observed(&self) -> bool {
        self.outline.covariance != Covariance::Classical && !self.is_canonical()
    }

    fn is_convex(&self) -> bool {
        Specification::new(self.outline.family).scored().is_none()
    }

    /// Whether the observed information is the expected one.
    fn is_canonical(&self) -> bool {
        let Distribution { link, variance } = self.distribution;
        matches!(
            (link, variance),
            (Link::Identity, Variance::Power(0.0))
                | (Link::Log, Variance::Power(1.0))
                | (Link::Logit, _)
        )
    }

    fn take_labels(&mut self, sums: &Sums) -> Result<()> {
        let (distribution, mean) = (self.distribution, sums.labels / sums.weight);
        if distribution.link != Link::Identity {
            if !distribution.score(mean).is_finite() {
                return Err(Error::Labels(format!(
                    "every label is {mean}, so no finite weights are best, and they have no standard errors"
                )));
            }
            self.request.typical =
                distribution.derivatives(distribution.score(mean), mean).expected;
        }
        self.findings.count(&self.outline, sums.rows, sums.weight);
        self.request.stage = Stage::Step { observed: self.is_convex() && self.wants_observed() };
        Ok(())
    }

    /// Adds the penalty as one more row for each feature. Returns its part of the penalised deviance.
    fn add_ridge(&self, sums: &mut Sums) -> f64 {
        let (Request { basis, weights, .. }, ridge) = (&self.request, &self.findings.ridge);
        if ridge.iter().all(|&strength| strength == 0.0) {
            return 0.0;
        }
        let (mut products, mut row) = (ArrowSum::new(basis), Coordinates::default());
        for (variable, &strength) in ridge.iter().enumerate() {
            basis.place(&[(variable, 1.0)], &mut row);
            products.add(strength, &row);
            sums.pull(strength * weights[variable], &row, basis.levels.len());
        }
        sums.products.merge(&products.finish());
        ridge.iter().zip(weights).map(|(strength, weight)| strength * weight * weight).sum()
    }

    /// Goes half of the way back if the last step made the fit worse.
    fn takes_back(&mut self, objective: f64) -> Result<bool> {
        let Some(step) = &mut self.step else {
            return if objective.is_finite() { Ok(false) } else { Err(no_optimum()) };
        };
        if objective <= step.objective.unwrap_or(f64::MAX) {
            step.objective = None;
            return Ok(false);
        }
        for (weight, change) in self.request.weights.iter_mut().zip(&mut step.change) {
            *change *= 0.5;
            *weight -= *change;
        }
        Ok(true)
    }

    /// Factors the information, and records the dependent terms. None if a better basis is to be tried.
    fn factor(&mut self, sums: &Sums, is_cancelled: &dyn Fn() -> bool) -> Result<Option<Factor>> {
        let Request { stage, basis, weights, .. } = &mut self.request;
        if !sums.squares.iter().chain(&sums.gradient).all(|sum| sum.is_finite()) {
            let problem = "the squares of the features overflow, so there are no standard errors; rescale them";
            return Err(Error::Invalid(problem.into()));
        }
        let is_step = matches!(stage, Stage::Step { .. });
        let is_small = self.findings.rows * basis.columns.len() as u64 <= SMALL_DATA;
        let limits = Limits {
            cancellation: if is_small { CANCELLATION.0 } else { CANCELLATION.1 },
            // Rows that have reached their labels weigh so little that single precision would hide them.
            precision: if is_step && sums.reached > 0 { FINEST } else { sums.precision },
            ridge: &self.findings.ridge,
        };
        let (factor, weak) = Factor::new(basis, sums, &limits, is_cancelled)?;
        let (fault, mut is_settled) =
            (if is_step { Fault::Aliased } else { Fault::Separated }, true);
        for weak in weak {
            let Some(variable) = basis.columns[weak.column] else { continue };
            if !weak.is_null {
                basis.replace(weak.column, weak.residual);
                is_settled = false;
                continue;
            }
            let null = self.findings.without_dropped(weak.residual);
            if fault == Fault::Aliased {
                let share = weights[variable];
                weights.iter_mut().zip(&null).for_each(|(weight, null)| *weight -= share * null);
            }
            basis.drop_column(weak.column, &null);
            self.findings.add_dependent(fault, variable, &null, sums);
        }
        for (&variable, _) in
            basis.levels.iter().zip(&factor.inverse_diagonal).filter(|it| *it.1 == 0.0)
        {
            self.findings.add_empty(fault, variable);
        }
        Ok(is_settled.then_some(factor))
    }

    /// Takes a Newton step, and returns whether another pass must follow it.
    fn steps(&mut self, factor: &Factor, sums: &Sums, objective: f64) -> Result<bool> {
        let (step, decrement) = factor.solve(&self.request.basis, &sums.gradient);
        let dispersion = match self.outline.has_fixed_dispersion {
            true => 1.0,
            false => sums.pearson / self.findings.rows as f64,
        };
        let within = |errors: f64| decrement <= errors * dispersion + sums.noise;
        let has_stalled = self.step.as_ref().is_some_and(|last| decrement > 0.9 * last.decrement);
        // A row that can be fitted ever better adds at least its own slope to the decrement.
        let is_exact = within(EXACT) && decrement * sums.nearest <= 0.01;
        let is_done = is_exact || has_stalled && within(NEARLY_EXACT);
        if self.outline.is_cut_short && !within(FAR) {
            let problem = "the fit ran out of passes short of its optimum, so it has no standard errors; allow more";
            return Err(Error::Invalid(problem.into()));
        }
        if has_stalled && within(FAR) {
            self.pace *= 0.5;
        }
        let change: Vec<f64> = step.iter().map(|step| -self.pace * step).collect();
        // The last step is free, unless it is only the rounding error of a fit that was already exact.
        if !is_done || is_exact && decrement > 100.0 * sums.noise {
            self.request
                .weights
                .iter_mut()
                .zip(&change)
                .for_each(|(weight, change)| *weight += change);
        }
        self.step = None;
        if !is_done {
            self.step =
                Some(Step { change, objective: (!within(FAR)).then_some(objective), decrement });
            self.request.stage = Stage::Step { observed: self.is_convex() && !self.is_canonical() };
        }
        Ok(!is_done)
    }
}

fn no_optimum() -> Error {
    Error::Invalid(
        "the fit is not at a smooth minimum, so it has no standard errors; under the identity link a mean \
         may have reached 0, which the log link avoids"
            .into(),
    )
}
