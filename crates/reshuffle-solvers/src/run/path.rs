//! Fits along sequences of penalties, one path at a time or many at once.

use std::sync::{Arc, Mutex, PoisonError};

use super::coded::Coded;
use super::driver::drive;
use super::penalty_path::PenaltyPath;
use super::prepare::{WorkingCopy, bind, claim_footprint, footprint, starting_point};
use super::solver::Solver;
use super::targets::{joined, part_of, target_matrix};
use crate::base::costs;
use crate::base::error::{Error, Result};
use crate::base::resources::Resources;
use crate::base::vector::Vector;
use crate::design::moments::SharedMoments;
use crate::methods::algorithm::{Algorithm, Reading};
use crate::methods::carry::Carry;
use crate::methods::direct::start::Direct;
use crate::methods::newton::steps::Newton;
use crate::methods::setup::Start;
use crate::problem::linear::Linear;
use crate::problem::solution::{Solution, Status};
use crate::problem::statement::Problem;
use crate::regulariser::penalty::Penalty;
use crate::regulariser::whole::Outline;
use crate::stepping::dual::seeds::Seeds;
use crate::stepping::prediction::{PREDICTORS, predict};

impl Solver {
    /// Fits `problem` under each penalty in turn, and hands `each` its position and its solution.
    /// Each fit starts from what the last one learned, so give the strongest penalty first.
    pub fn path(
        &self,
        problem: &Problem<'_>,
        penalties: &[Penalty],
        each: &mut (dyn FnMut(usize, Solution) + Send),
    ) -> Result<()> {
        let each = Mutex::new(each);
        let report =
            |_, at, solution| each.lock().unwrap_or_else(PoisonError::into_inner)(at, solution);
        let path = PenaltyPath::new(problem.clone(), penalties);
        self.follow_all(&[(&path, (0..penalties.len()).collect())], &report)
    }

    /// Fits many paths: the folds of a cross-validation, several targets, or each class against the
    /// rest. `each` gets the position of the path, that of the penalty, and the solution, in any order
    /// and on any thread.
    ///
    /// The paths run side by side, and those that view the same arrays share what they can.
    pub fn paths(
        &self,
        paths: &[PenaltyPath<'_>],
        each: &(dyn Fn(usize, usize, Solution) + Sync),
    ) -> Result<()> {
        self.follow_all(
            &Vec::from_iter(paths.iter().map(|path| (path, path.strongest_first()))),
            each,
        )
    }

    fn follow_all(&self, paths: &[Ordered<'_>], each: Report<'_>) -> Result<()> {
        let resources =
            self.resources_for(&Vec::from_iter(paths.iter().map(|path| &path.0.problem)), 1)?;
        let mut left: Vec<usize> = (0..paths.len()).filter(|&at| !paths[at].1.is_empty()).collect();
        while let Some(&first) = left.first() {
            let is_alike =
                |at: &usize| paths[*at].0.problem.storage.is_same(&paths[first].0.problem.storage);
            let alike;
            (alike, left) = left.iter().partition(|at| is_alike(at));
            self.follow_alike(paths, alike, &resources, each)?;
        }
        Ok(())
    }

    /// The `chosen` paths view one matrix, so one copy of it serves them all.
    fn follow_alike(
        &self,
        paths: &[Ordered<'_>],
        chosen: Vec<usize>,
        resources: &Resources,
        each: Report<'_>,
    ) -> Result<()> {
        let ((path, order), fits) =
            (&paths[chosen[0]], chosen.iter().map(|&at| paths[at].1.len()).sum());
        let first = bind(&path.first(order), &self.settings, resources)?;
        let coded = Coded::of(&self.method, &self.settings, &first, fits);
        let table = coded.as_ref().map(Coded::table);
        let first = Coded::rebind(first, table.as_ref());
        let reading = self.method.algorithm().reading(&first, &self.settings, fits);
        let copy = WorkingCopy::new(reading, &first, chosen.len() == 1)?;
        let (mut chosen, mut shared) = (chosen, None);
        if reading == Reading::Moments && chosen.len() > 1 {
            let weightings = Vec::from_iter(chosen.iter().map(|&at| paths[at].0.problem.weighting));
            shared = (first.active >= first.features)
                .then(|| SharedMoments::new(&first, &weightings))
                .flatten();
            chosen = self.join_targets(paths, chosen, shared.as_ref(), resources, each)?;
        }
        let storage = copy.as_ref().map_or(first.storage, WorkingCopy::storage);
        // A method may take about as much again as X for its own copies and Hessians.
        let bytes = footprint(&self.method, &first, 0.0)
            + Newton::default().footprint().bytes(first.size)
            + first.size.data_bytes()
            + if reading == Reading::Moments {
                Direct::matrix_bytes(first.size, first.regulariser.outline)
            } else {
                0.0
            };
        let cycles = costs::LEAST_FIT_PASSES * fits as f64 * first.size.pass_cycles();
        let (seeds, _memory) = self.seed_together(paths, &chosen, storage, resources)?.unzip();
        let mut seeds = seeds.into_iter().flatten();
        let chosen = Vec::from_iter(chosen.into_iter().map(|at| (at, seeds.next())));
        let follow = |(at, seeds): (usize, Option<Seeds>), resources: &Resources| {
            let (path, order) = &paths[at];
            let linear =
                bind(&Problem { storage, ..path.first(order) }, &self.settings, resources)?;
            self.follow(linear, (path, order), shared.as_ref(), seeds, &|position, solution| {
                each(at, position, solution)
            })
        };
        resources.side_by_side(chosen, cycles, bytes, follow).into_iter().collect()
    }

    /// Solves as one the ridge paths that differ only in their targets. Returns the paths that are left.
    fn join_targets(
        &self,
        paths: &[Ordered<'_>],
        mut chosen: Vec<usize>,
        shared: Option<&SharedMoments>,
        resources: &Resources,
        each: Report<'_>,
    ) -> Result<Vec<usize>> {
        let mut left = Vec::new();
        while let Some(&first) = chosen.first() {
            let (path, order) = &paths[first];
            let is_ridge = path.penalties.iter().all(|&penalty| penalty == penalty.smooth_part());
            let is_twin = |at: &usize| {
                *at == first
                    || is_ridge
                        && paths[*at].0.penalties == path.penalties
                        && paths[*at].0.problem.differs_only_in_targets(&path.problem)
            };
            let twins: Vec<usize>;
            (twins, chosen) = chosen.iter().partition(|at| is_twin(at));
            let bytes = 8.0
                * (twins.len()
                    * (path.problem.targets.len() + order.len() * path.problem.storage.columns()))
                    as f64;
            let claim =
                resources.budget.claim(bytes, String::new, "").ok().filter(|_| twins.len() > 1);
            let Some(_memory) = claim else {
                left.extend(twins);
                continue;
            };
            let targets =
                target_matrix(&Vec::from_iter(twins.iter().map(|&at| &paths[at].0.problem)));
            let joint = PenaltyPath::new(joined(&path.problem, &targets), path.penalties);
            let solutions = Mutex::new(Vec::new());
            let keep = |position, solution| {
                solutions.lock().unwrap_or_else(PoisonError::into_inner).push((position, solution))
            };
            match self.follow(
                bind(&joint.first(order), &self.settings, resources)?,
                (&joint, order),
                shared,
                None,
                &keep,
            ) {
                Ok(()) => {}
                Err(Error::Memory(_)) => {
                    left.extend(twins);
                    continue;
                }
                Err(error) => return Err(error),
            }
            let solutions = solutions.into_inner().unwrap_or_else(PoisonError::into_inner);
            for (output, at) in twins.into_iter().enumerate() {
                let parts = solutions.iter().map(|(position, joint)| {
                    Some((*position, part_of(joint, output, self.settings.tolerance)?))
                });
                match parts.collect::<Option<Vec<_>>>() {
                    Some(parts) => {
                        parts.into_iter().for_each(|(position, part)| each(at, position, part))
                    }
                    None => left.push(at),
                }
            }
        }
        Ok(left)
    }

    fn follow(
        &self,
        mut linear: Linear<'_>,
        (path, order): (&PenaltyPath<'_>, &[usize]),
        shared: Option<&SharedMoments>,
        seeds: Option<Seeds>,
        each: &dyn Fn(usize, Solution),
    ) -> Result<()> {
        let kind = |outline: Outline| (outline.sparse, outline.curvature > 0.0, outline.bounded);
        let (mut strengths, mut points, mut carry) =
            (Vec::new(), Vec::<Vector>::new(), Carry { seeds, ..Carry::default() });
        let moments = shared
            .filter(|_| linear.resources.meter.affords(linear.active))
            .map(|shared| Arc::new(shared.of(&linear)));
        for (done, &position) in order.iter().enumerate() {
            let before = kind(linear.regulariser.outline);
            linear.problem.per_feature.check(path.penalties[position])?;
            linear = linear.under(path.penalties[position]);
            // Earlier points, and what a method keeps beside each.
            let _memory = claim_footprint(
                &self.method,
                &linear,
                if order.len() > 1 { 3.0 * PREDICTORS as f64 } else { 0.0 },
            )?;
            if kind(linear.regulariser.outline) != before {
                // Only the last point is still a guide.
                points = points.pop().map(|point| linear.admit(point)).into_iter().collect();
                (strengths, carry) = (vec![f64::NAN; points.len()], Carry::default());
            }
            let start = match points.is_empty() {
                true => starting_point(&linear, path.start)?,
                false => Start::new(predict(&linear, &strengths, &points), true),
            };
            let start = Start {
                carry: Carry { moments: moments.clone(), more: order.len() - done - 1, ..carry },
                ..start
            };
            let solution;
            (solution, carry) = drive(&self.method, self.settings, &linear, start, &mut |_, _| {})?;
            // The error of a fit that fell short would be magnified.
            let kept = if solution.status == Status::Converged { PREDICTORS - 1 } else { 0 };
            strengths.drain(..strengths.len().saturating_sub(kept));
            points.drain(..points.len().saturating_sub(kept));
            strengths.push(linear.regulariser.strength);
            points.push(solution.coefficients.clone());
            each(position, solution.map(|point| linear.coefficients(point)));
        }
        Ok(())
    }
}

/// A path, and the positions of its penalties in the order of their fits.
pub(super) type Ordered<'a> = (&'a PenaltyPath<'a>, Vec<usize>);
/// Takes the position of a path, that of a penalty, and the solution.
pub(super) type Report<'a> = &'a (dyn Fn(usize, usize, Solution) + Sync);
