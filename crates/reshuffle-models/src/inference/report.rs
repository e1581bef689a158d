//! From the sums to the table.

use super::basis::Basis;
use super::factor::Factor;
use super::notes::notes;
use super::outline::Outline;
use super::spread::{Scatter, Spread};
use super::sums::Sums;
use super::table::{Covariance, Inference, Term};
use super::tails::{critical, two_sided};
use crate::distribution::{Distribution, Variance};
use crate::error::{Error, Result};

/// A sandwich variance below this share of the classical one is rounding error.
const NO_VARIATION: f64 = 1e-9;
/// Residuals whose squares are within this factor of the scores' rounding are nothing but that rounding.
const ROUNDING: f64 = 4.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fault {
    /// Its column is a combination of others.
    Aliased,
    /// It has no finite best weight.
    Separated,
}

/// What the passes have shown so far.
pub(super) struct Findings {
    pub(super) rows: u64,
    /// Each variable's l2 penalty, beside the sum of the losses.
    pub(super) ridge: Vec<f64>,
    faults: Vec<Option<Fault>>,
    /// Changes of the weights that no row which counts can tell, each with the variable dropped for it.
    directions: Vec<(usize, Vec<(usize, f64)>)>,
}

impl Findings {
    pub(super) fn new(outline: &Outline) -> Self {
        let faults = vec![None; outline.names.len() + 1];
        Self { rows: 0, ridge: Vec::new(), faults, directions: Vec::new() }
    }

    pub(super) fn count(&mut self, outline: &Outline, rows: u64, weight: f64) {
        self.rows = rows;
        self.ridge = outline.terms.iter().map(|term| term[0] * weight).chain([0.0]).collect();
    }

    /// The same combination, as far as any row can tell, without the variables that have been dropped.
    pub(super) fn without_dropped(&self, mut combination: Vec<f64>) -> Vec<f64> {
        for (variable, entries) in &self.directions {
            let share = combination[*variable];
            if share != 0.0 {
                entries.iter().for_each(|&(at, entry)| combination[at] -= share * entry);
            }
        }
        combination
    }

    /// Records a combination of the variables that is 0 in every row that counts.
    pub(super) fn add_dependent(
        &mut self,
        fault: Fault,
        variable: usize,
        null: &[f64],
        sums: &Sums,
    ) {
        let size = |at: usize| null[at].abs() * sums.squares[at].sqrt();
        // The other entries are rounding error, which the columns' near dependence has enlarged.
        let least = sums.precision.powf(0.6) * (0..null.len()).map(size).fold(0.0, f64::max);
        let involved = (0..null.len()).filter(|&at| at == variable || size(at) > least);
        let entries: Vec<_> = involved.map(|at| (at, null[at])).collect();
        for &(at, _) in
            entries.iter().filter(|entry| entry.0 == variable || fault == Fault::Separated)
        {
            self.faults[at].get_or_insert(fault);
        }
        self.directions.push((variable, entries));
    }

    /// Records a level that has no row that counts.
    pub(super) fn add_empty(&mut self, fault: Fault, variable: usize) {
        if self.faults[variable].is_none() {
            self.faults[variable] = Some(fault);
            self.directions.push((variable, vec![(variable, 1.0)]));
        }
    }
}

/// The fit's own statistics, which the last pass adds to.
pub(super) struct Fitted {
    factor: Factor,
    spread: Spread,
    /// Each variable's entry on the diagonal of the inverse information.
    variances: Vec<f64>,
    /// The terms that are not aliased, less what the penalty takes of each.
    degrees: f64,
    deviance: f64,
    pearson: f64,
    /// None if it is not fixed, and there are no residuals.
    dispersion: Option<f64>,
    /// Whether there are as many terms as rows, and the errors would have to come from residuals.
    lacks_residuals: bool,
    /// Whether the errors come from residuals, and those are only rounding.
    is_exact: bool,
    /// The dispersion that the likelihood is taken at, unless the family fixes it.
    pub(super) likelihood_dispersion: Option<f64>,
}

impl Fitted {
    pub(super) fn new(
        outline: &Outline,
        findings: &Findings,
        basis: &Basis,
        factor: Factor,
        sums: &Sums,
    ) -> Self {
        let (spread, rows) = (Spread::new(basis, &factor), findings.rows as f64);
        let variances: Vec<f64> =
            (0..basis.variables()).map(|at| spread.variance(&[(at, 1.0)])).collect();
        let is_free = outline.free();
        let terms = (0..is_free.len())
            .filter(|&at| is_free[at] && findings.faults[at] != Some(Fault::Aliased));
        let degrees: f64 = terms.map(|at| 1.0 - findings.ridge[at] * variances[at]).sum();
        let needs_residuals =
            !outline.has_fixed_dispersion || outline.covariance != Covariance::Classical;
        let lacks_residuals = needs_residuals && rows - degrees < 1e-6;
        let estimate = (!outline.has_fixed_dispersion).then(|| sums.pearson / (rows - degrees));
        let is_normal =
            Distribution::of(outline.family).is_some_and(|it| it.variance == Variance::Power(0.0));
        Self {
            factor,
            spread,
            variances,
            degrees,
            deviance: sums.deviance,
            pearson: sums.pearson,
            dispersion: estimate.map_or(Some(1.0), |it| (!lacks_residuals).then_some(it)),
            lacks_residuals,
            is_exact: needs_residuals && sums.pearson <= ROUNDING * sums.noise,
            likelihood_dispersion: match estimate {
                Some(_) if lacks_residuals => Some(1.0),
                Some(_) if is_normal => Some(sums.deviance / rows),
                other => other,
            },
        }
    }

    /// `sums` are those of the last pass.
    pub(super) fn report(
        mut self,
        outline: &Outline,
        findings: &Findings,
        basis: &Basis,
        weights: &[f64],
        sums: Sums,
    ) -> Result<Inference> {
        let (rows, covariance) = (findings.rows as f64, outline.covariance);
        let residual_degrees = rows - self.degrees;
        let parameters = self.degrees + f64::from(outline.theta_is_estimated);
        let misfit = self.deviance / self.likelihood_dispersion.unwrap_or(1.0) + 2.0 * parameters;
        let mut aics = sums.saturated.into_iter().map(|best| misfit - 2.0 * best);
        let has_likelihood = outline.has_fixed_dispersion || !self.is_exact;
        let aic = self.dispersion.and(aics.find(|aic| has_likelihood && aic.is_finite()));

        let mut test_degrees = (!outline.has_fixed_dispersion).then_some(residual_degrees);
        let clusters =
            (covariance == Covariance::Cluster).then_some(sums.clusters.each.len() as u64);
        let uses = if clusters.is_some() { sums.clusters.uses(basis) } else { sums.uses };
        match (covariance, clusters) {
            _ if self.lacks_residuals => test_degrees = None,
            (_, Some(..2)) => {
                return Err(Error::Invalid(
                    "all rows are in one cluster, and clustered errors need two or more".into(),
                ));
            }
            (_, Some(count)) => {
                let count = count as f64;
                self.spread.sandwich(
                    basis,
                    &self.factor,
                    &Scatter::of_clusters(&self.factor, sums.clusters),
                );
                self.spread.scale = count / (count - 1.0) * (rows - 1.0) / residual_degrees;
                test_degrees = Some(count - 1.0);
            }
            (Covariance::Robust, _) => {
                self.spread.sandwich(
                    basis,
                    &self.factor,
                    &Scatter::of_rows(&self.factor, sums.products),
                );
            }
            _ => self.spread.scale = self.dispersion.unwrap_or(1.0),
        }

        let (is_free, intercept) = (outline.free(), outline.names.len());
        let variables: Vec<_> =
            [intercept].into_iter().chain(0..intercept).filter(|&at| is_free[at]).collect();
        let errors = critical(0.95, test_degrees);
        let term = |&at: &usize| {
            let variance = self.spread.variance(&[(at, 1.0)]);
            let varies = covariance == Covariance::Classical
                || variance > NO_VARIATION * self.variances[at] * self.pearson / rows;
            let note = match findings.faults[at] {
                Some(Fault::Aliased) => Some("aliased"),
                Some(Fault::Separated) => Some("separated"),
                None if self.lacks_residuals => Some("no residuals"),
                None if self.is_exact => Some("exact fit"),
                None => (!varies).then_some("no variation"),
            };
            let factor =
                outline.factors.as_ref().and_then(|factors| factors.get(at)).unwrap_or(&1.0);
            let coef = findings.faults[at].is_none().then_some(weights[at] * factor);
            let std_err = match note {
                None => Some(variance.sqrt() * factor).filter(|error| error.is_finite()),
                Some(note) => (note == "exact fit").then_some(0.0),
            };
            let both = coef.zip(std_err).filter(|_| note.is_none());
            let statistic =
                both.map(|(coef, error)| coef / error).filter(|ratio| ratio.is_finite());
            Term {
                name: outline.name(at).to_owned(),
                coef,
                std_err,
                statistic,
                p_value: statistic.map(|statistic| two_sided(statistic, test_degrees)),
                ci_low: both.map(|(coef, error)| coef - errors * error),
                ci_high: both.map(|(coef, error)| coef + errors * error),
                note: note.map(str::to_owned),
            }
        };
        let terms: Vec<Term> = variables.iter().map(term).collect();

        let is_confined = |&(&at, term): &(&usize, &Term)| {
            uses.get(at) == Some(&1.0) && term.note.is_none() && findings.ridge[at] == 0.0
        };
        let confined = variables.iter().zip(&terms).filter(is_confined);
        let confined: Vec<_> = confined.map(|(&at, _)| outline.name(at)).collect();

        let mut spread = self.spread;
        spread.directions = findings.directions.iter().map(|it| it.1.clone()).collect();
        spread.unscale(outline.factors.as_deref().unwrap_or_default());
        if !(spread.fits(intercept + 1) && self.dispersion.is_none_or(f64::is_finite)) {
            return Err(Error::Invalid(
                "the standard errors overflow; rescale the features and the labels".into(),
            ));
        }
        Ok(Inference {
            covariance,
            notes: notes(outline, &terms, clusters, &confined),
            terms,
            deviance: self.deviance,
            dispersion: self.dispersion,
            aic,
            residual_degrees,
            test_degrees,
            clusters,
            spread: (!self.lacks_residuals).then(|| Box::new(spread)),
            variables,
        })
    }
}
