//! One sequential pass over some rows.

use reshuffle_solvers::Error as SolverError;
use serde::{Deserialize, Serialize};

use super::basis::{Basis, Coordinates};
use super::likelihood::Saturated;
use super::sums::{ArrowSum, InformationSum, Sums};
use super::table::Covariance;
use crate::budget::Budget;
use crate::distribution::{Derivatives, Distribution, Link};
use crate::error::{Error, Result};
use crate::task::Task;

/// A row whose label is at an end of its range has reached it when its slope is this share of a typical
/// curvature. It then says nothing about any weight.
const REACHED: f64 = 1e-9;
/// While steps are taken, such a row keeps this share as its curvature, so that the terms which only it
/// has do not look aliased.
const LEAST_CURVATURE: f64 = 1e-15;
const ROWS_BETWEEN_CHECKS: usize = 1 << 12;

/// What to add up.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Stage {
    /// The weights and the labels.
    Labels,
    /// The information and the gradient, for a Newton step.
    Step { observed: bool },
    /// The same without the rows that have reached their labels.
    Information { observed: bool },
    /// The middle of the sandwich, and the likelihood at this dispersion, if it is not fixed.
    Scatter { covariance: Covariance, dispersion: Option<f64> },
}

/// What every shard is asked.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Request {
    pub(super) stage: Stage,
    pub(super) basis: Basis,
    /// One for each variable.
    pub(super) weights: Vec<f64>,
    /// The curvature of a row whose mean is that of all labels.
    pub(super) typical: f64,
}

/// One shard's rows.
pub struct Shard<'a> {
    /// The rows, labels and family.
    pub task: &'a Task<'a>,
    /// The cluster of a row.
    pub clusters: Option<&'a dyn Fn(usize) -> u64>,
    /// What the sums may allocate.
    pub budget: Budget,
    /// Whether to stop.
    pub is_cancelled: &'a dyn Fn() -> bool,
}

/// What is known of a row at the request's weights.
struct Row<'a> {
    index: usize,
    weight: f64,
    label: f64,
    score: f64,
    /// The sum of the sizes of the score's terms.
    size: f64,
    at: Derivatives,
    is_at_end: bool,
    has_reached: bool,
    variables: &'a [(usize, f64)],
    coordinates: &'a Coordinates,
}

impl Shard<'_> {
    /// This shard's part of the sums.
    pub fn answer(&self, request: &Request) -> Result<Sums> {
        let family = self.task.specification.family;
        let distribution = Distribution::of(family)
            .filter(|_| request.weights.len() == self.task.features() + 1)
            .ok_or_else(|| Error::Invalid("the request is for another model".into()))?;
        let mut sums = Sums { precision: self.task.rows.storage.precision(), ..Sums::default() };
        match request.stage {
            Stage::Labels => self.labels().for_each(|(label, weight)| {
                sums.rows += 1;
                sums.weight += weight;
                sums.labels += weight * label.max(0.0);
            }),
            Stage::Step { observed } | Stage::Information { observed } => {
                self.add_information(request, distribution, observed, &mut sums)?;
            }
            Stage::Scatter { covariance, dispersion } => {
                sums.saturated =
                    Saturated::new(distribution.variance, dispersion).sum(self.labels());
                match covariance {
                    Covariance::Classical => {}
                    Covariance::Robust => {
                        self.add_squared_gradients(request, distribution, &mut sums)?
                    }
                    Covariance::Cluster => self.add_clusters(request, distribution, &mut sums)?,
                }
            }
        }
        Ok(sums)
    }

    fn add_information(
        &self,
        request: &Request,
        distribution: Distribution,
        observed: bool,
        sums: &mut Sums,
    ) -> Result<()> {
        let (basis, floor) = (&request.basis, LEAST_CURVATURE * request.typical);
        let (mut others, mut reached) = (InformationSum::new(basis), None);
        self.each_row(request, distribution, |row| {
            let Row { weight, at: Derivatives { mut slope, expected, .. }, .. } = row;
            let mut curvature = if observed { row.at.observed } else { expected };
            sums.deviance += 2.0 * weight * distribution.loss(row.score, row.label);
            let into = if row.has_reached {
                sums.reached += 1;
                if matches!(request.stage, Stage::Information { .. }) {
                    return Ok(());
                } else if curvature < floor {
                    (slope, curvature) = (0.0, floor);
                }
                reached.get_or_insert_with(|| InformationSum::new(basis))
            } else {
                sums.pearson += weight * slope * slope / expected;
                if row.is_at_end {
                    sums.nearest = sums.nearest.max((weight * slope).abs().recip());
                }
                &mut others
            };
            into.add(
                (weight * slope, weight * curvature),
                row.size,
                row.variables,
                row.coordinates,
            );
            Ok(())
        })?;
        sums.merge(&others.finish());
        sums.of_reached = reached.map(|reached| Box::new(reached.finish()));
        Ok(())
    }

    fn add_squared_gradients(
        &self,
        request: &Request,
        distribution: Distribution,
        sums: &mut Sums,
    ) -> Result<()> {
        let mut products = ArrowSum::new(&request.basis);
        sums.uses = vec![0.0; request.basis.variables()];
        self.each_row(request, distribution, |row| {
            if !row.has_reached {
                products.add((row.weight * row.at.slope).powi(2), row.coordinates);
                row.variables.iter().for_each(|&(at, x)| sums.uses[at] += f64::from(x != 0.0));
            }
            Ok(())
        })?;
        sums.products = products.finish();
        Ok(())
    }

    fn add_clusters(
        &self,
        request: &Request,
        distribution: Distribution,
        sums: &mut Sums,
    ) -> Result<()> {
        /// The doubles that a cluster takes beside its columns' sums, with one node of its levels.
        const OVERHEAD: usize = 32;
        let missing = || Error::Invalid("clustered errors need a cluster for each row".into());
        let (label_of, width) = (self.clusters.ok_or_else(missing)?, request.basis.columns.len());
        let mut granted = 0;
        self.each_row(request, distribution, |row| {
            if sums.clusters.each.len() >= granted {
                granted = (granted + granted / 2).max(16);
                self.budget.take(
                    &[granted, width + OVERHEAD],
                    "the clusters' sums",
                    "use fewer clusters",
                )?;
            }
            let cluster = sums.clusters.entry(label_of(row.index), width);
            let slope = if row.has_reached { 0.0 } else { row.weight * row.at.slope };
            row.coordinates
                .columns
                .iter()
                .for_each(|&(column, x)| cluster.columns[column] += slope * x);
            if let Some((level, x)) = row.coordinates.level {
                *cluster.levels.entry(level as u32).or_default() += slope * x;
            }
            Ok(())
        })
    }

    fn label(&self, row: usize) -> f64 {
        let target = self.task.targets.values[row];
        if self.task.targets.classes.is_some() { target.max(0.0) } else { target }
    }

    /// The label and the weight of each row that has a weight.
    fn labels(&self) -> impl Iterator<Item = (f64, f64)> {
        let rows = 0..self.task.rows.storage.rows();
        rows.map(|row| (self.label(row), self.task.weight(row))).filter(|row| row.1 > 0.0)
    }

    fn each_row(
        &self,
        request: &Request,
        distribution: Distribution,
        mut each: impl FnMut(Row<'_>) -> Result<()>,
    ) -> Result<()> {
        let (rows, intercept) = (self.task.rows, self.task.features());
        let (mut variables, mut coordinates) = (Vec::new(), Coordinates::default());
        rows.storage.each_row(|index, features| {
            if index % ROWS_BETWEEN_CHECKS == 0 && (self.is_cancelled)() {
                return Err(SolverError::Cancelled.into());
            }
            let (weight, label) = (self.task.weight(index), self.label(index));
            if weight == 0.0 {
                return Ok(());
            }
            variables.clear();
            variables.extend_from_slice(features);
            variables.push((intercept, 1.0));
            let offset = rows.offsets.map_or(0.0, |offsets| offsets[index]);
            let terms = variables.iter().map(|&(at, x)| request.weights[at] * x);
            let (score, size) = terms
                .fold((offset, offset.abs()), |(sum, size), term| (sum + term, size + term.abs()));
            if !request.basis.place(&variables, &mut coordinates) {
                return Err(Error::Row {
                    row: index,
                    problem: "it has two levels of one category".into(),
                });
            }
            let at = distribution.derivatives(score, label);
            let is_at_end = match distribution.link {
                Link::Identity => false,
                Link::Log => label == 0.0,
                Link::Logit => label == 0.0 || label == 1.0,
            };
            let has_reached = is_at_end && at.slope.abs() <= REACHED * request.typical;
            // Under a link, the mean has a rounding error of its own.
            let size = size + f64::from(distribution.link != Link::Identity);
            let (variables, coordinates) = (&variables[..], &coordinates);
            each(Row {
                index,
                weight,
                label,
                score,
                size,
                at,
                is_at_end,
                has_reached,
                variables,
                coordinates,
            })
        })
    }
}
