//! The negative binomial's θ, by maximum likelihood: the root in `ln θ` of the likelihood's slope, with
//! the weights fitted anew at each θ.

use reshuffle_solvers::{Coefficients, Penalty, Solver};

use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::family::Family;
use crate::specification::Specification;
use crate::task::Task;

/// The estimate for counts that vary no more than Poisson's, whose likelihood rises with θ for ever.
pub const LARGEST_THETA: f64 = 1e8;
const SMALLEST_THETA: f64 = 1e-8;
/// The search ends when `ln θ` is known this well.
const RESOLUTION: f64 = 1e-8;
/// A looser fit would leave noise in the slope.
const TOLERANCE: f64 = 1e-12;

/// The θ at which `slope` is 0. That fits the model under a θ, and gives [`Task::theta_slope`].
pub fn find_theta<E>(mut slope: impl FnMut(f64) -> Result<f64, E>) -> Result<f64, E> {
    // Scaled so, the slope is nearly a straight line in ln θ about its root.
    let mut at = |theta: f64| Ok((theta.ln(), slope(theta)? * theta * (1.0 + theta)));
    let (mut theta, mut factor) = (1.0, 4.0f64);
    let mut old = at(theta)?;
    let mut new = loop {
        theta = (theta * factor.powf(old.1.signum())).clamp(SMALLEST_THETA, LARGEST_THETA);
        let new = at(theta)?;
        if new.1 * old.1 <= 0.0 {
            break new;
        }
        if !(SMALLEST_THETA < theta && theta < LARGEST_THETA) {
            return Ok(theta);
        }
        (old, factor) = (new, 2.0 * factor);
    };
    // False position, with Anderson and Björck's remedy for an end that stays.
    for _ in 0..60 {
        let step = new.1 * (old.0 - new.0) / (new.1 - old.1);
        if step.abs() <= RESOLUTION || step.is_nan() {
            break;
        }
        let next = at((new.0 + step).exp())?;
        match 1.0 - next.1 / new.1 {
            1.0.. => old = new,
            shrink => old.1 *= if shrink > 0.0 { shrink } else { 0.5 },
        }
        new = next;
    }
    Ok(new.0.exp())
}

impl Task<'_> {
    /// The likeliest θ for these counts under this penalty, and the coefficients that go with it.
    pub fn estimate_theta(
        &self,
        solver: &Solver,
        budget: Budget,
        penalty: Penalty,
    ) -> Result<(f64, Vec<Coefficients>)> {
        if !matches!(self.specification.family, Family::NegativeBinomial { .. }) {
            return Err(Error::Invalid("only the negative-binomial loss has a theta".into()));
        }
        if !(0..self.rows.storage.rows())
            .any(|row| self.weight(row) * self.targets.values[row] != 0.0)
        {
            return Err(Error::Labels("every count is 0, so theta cannot be estimated".into()));
        }
        let (solver, mut starts) = (solver.clone().tolerance(TOLERANCE), Vec::new());
        let theta = find_theta(|theta| {
            let family = Family::NegativeBinomial { theta };
            let specification = Specification { family, ..self.specification.clone() };
            let task = Task::new(&specification, self.rows, self.targets.clone())?;
            let fits = task.fit_parts(&solver, budget, &[penalty], &starts, &mut |_| {})?;
            starts = fits.into_iter().map(|fit| fit.coefficients).collect();
            self.theta_slope(theta, &starts[0])
        })?;
        Ok((theta, starts))
    }

    /// The derivative in θ of these rows' log-likelihood. It adds up over shards.
    pub fn theta_slope(&self, theta: f64, coefficients: &Coefficients) -> Result<f64> {
        let scores = self.scores(coefficients)?;
        let slope = |row: usize| {
            let (count, mean) = (self.targets.values[row], scores[row].exp());
            let own = digamma_rise(theta, count) - (mean / theta).ln_1p()
                + (mean - count) / (theta + mean);
            self.weight(row) * own
        };
        Ok((0..scores.len()).filter(|&row| self.weight(row) > 0.0).map(slope).sum())
    }
}

/// `ψ(x + by) − ψ(x)`, accurate also where `x` is far larger than `by`.
fn digamma_rise(mut x: f64, by: f64) -> f64 {
    if by == 0.0 {
        return 0.0;
    }
    let mut sum = 0.0;
    while x < 12.0 {
        sum += by / (x * (x + by));
        x += 1.0;
    }
    let series = |x: f64| {
        let s = x.powi(-2);
        s * (1.0 / 12.0 - s * (1.0 / 120.0 - s * (1.0 / 252.0 - s * (1.0 / 240.0 - s / 132.0))))
    };
    sum + (by / x).ln_1p() + by / (2.0 * x * (x + by)) + (series(x) - series(x + by))
}
