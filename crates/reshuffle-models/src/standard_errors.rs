//! A trainer's standard errors: the reference levels before the fit, and the analysis after it.

use reshuffle_data::Schema;
use reshuffle_solvers::{Penalty, Solution, Solver, Status};

use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::examples::Examples;
use crate::inference::outline::Outline;
use crate::inference::pass::Shard;
use crate::inference::rounds::Analysis;
use crate::inference::table::{Covariance, Inference};
use crate::model::feature_name;
use crate::specification::Specification;
use crate::task::Task;

/// Holds the first level of each category that has no penalty at 0. Without an intercept, the first such
/// category keeps all of its levels.
pub(crate) fn hold_references(
    specification: &mut Specification,
    schema: &Schema,
    penalty: Penalty,
) {
    let is_free = |feature: usize| {
        let factors = specification.penalty_factors.as_deref().unwrap_or_default();
        penalty.l1() + penalty.l2() == 0.0 || factors.get(feature) == Some(&0.0)
    };
    let categories = schema.category_columns().filter(|(_, levels)| levels.clone().all(is_free));
    for (name, levels) in categories.skip(usize::from(!specification.intercept)) {
        // The level of missing cells sorts first, and would be a poor one to compare with.
        let is_named = |&level: &usize| feature_name(schema, level).len() > name.len() + 1;
        let open = || (vec![f64::NEG_INFINITY; schema.len()], vec![f64::INFINITY; schema.len()]);
        let (lower, upper) = specification.bounds.get_or_insert_with(open);
        if let Some(level) = levels.clone().find(is_named).or(levels.min())
            && let (Some(lower), Some(upper)) = (lower.get_mut(level), upper.get_mut(level))
        {
            (*lower, *upper) = (0.0, 0.0);
        }
    }
}

/// What is asked for. It refuses before the fit what can have no errors.
pub(crate) fn outline(
    task: &Task<'_>,
    examples: &Examples<'_>,
    covariance: Covariance,
    penalty: Penalty,
) -> Result<Outline> {
    if covariance == Covariance::Cluster && examples.clusters.is_none() {
        return Err(Error::Invalid("clustered errors need a cluster for each row".into()));
    }
    let schema = examples.schema()?;
    let names = (0..schema.len()).map(|feature| feature_name(&schema, feature)).collect();
    let categories = schema.category_columns().map(|(_, levels)| levels).collect();
    Ok(Outline { categories, ..Outline::of(task, covariance, names, penalty)? })
}

/// The table of a fit, whose coefficients it makes exact.
pub(crate) fn analyse(
    outline: Outline,
    (task, examples): (&Task<'_>, &Examples<'_>),
    (solver, budget): (&Solver, Budget),
    solution: &mut Solution,
) -> Result<Inference> {
    let outline = Outline { is_cut_short: solution.status == Status::MaxPasses, ..outline };
    let cluster = |row: usize| examples.clusters.map_or(0, |labels| labels[row].into());
    let shard =
        Shard { task, clusters: Some(&cluster), budget, is_cancelled: &|| solver.is_cancelled() };
    let mut done = Analysis::new(outline, &solution.coefficients, budget)?.run(&shard)?;
    solution.coefficients = done.coefficients;
    // The table's notes name the terms that these speak of.
    solution.notes.clear();
    if task.rows.scaling.is_some_and(|scaling| scaling.normalizes_rows()) {
        done.inference.spread = None;
    }
    Ok(done.inference)
}
