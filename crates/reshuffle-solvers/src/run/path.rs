//! Fits along sequences of penalties, one path at a time or many at once.

use std::sync::{Mutex, PoisonError};

use super::driver::drive;
use super::prepare::{WorkingCopy, bind, claim_footprint, footprint, starting_point};
use super::solver::Solver;
use crate::base::costs;
use crate::base::error::Result;
use crate::base::resources::Resources;
use crate::base::vector::Vector;
use crate::methods::algorithm::Algorithm;
use crate::methods::carry::Carry;
use crate::methods::newton::steps::Newton;
use crate::methods::setup::Start;
use crate::problem::coefficients::Coefficients;
use crate::problem::linear::Linear;
use crate::problem::solution::{Solution, Status};
use crate::problem::statement::Problem;
use crate::regulariser::penalty::Penalty;
use crate::regulariser::whole::Outline;
use crate::stepping::prediction::{PREDICTORS, predict};

/// A problem, and the penalties to fit it under. The problem's own penalty plays no part.
#[derive(Clone, Debug)]
pub struct PenaltyPath<'a> {
    pub(super) problem: Problem<'a>,
    pub(super) penalties: &'a [Penalty],
    pub(super) start: Option<&'a Coefficients>,
}

impl<'a> PenaltyPath<'a> {
    /// The penalties may come in any order.
    pub fn new(problem: Problem<'a>, penalties: &'a [Penalty]) -> Self {
        Self { problem, penalties, start: None }
    }

    /// Starts the fit under the strongest penalty from these coefficients.
    #[must_use]
    pub fn start(self, start: &'a Coefficients) -> Self {
        Self { start: Some(start), ..self }
    }

    /// The positions of the penalties, the strongest first.
    pub(super) fn strongest_first(&self) -> Vec<usize> {
        let mut order: Vec<usize> = (0..self.penalties.len()).collect();
        order.sort_by(|&a, &b| {
            self.penalties[b].strength().total_cmp(&self.penalties[a].strength())
        });
        order
    }

    /// The problem under its first penalty.
    pub(super) fn first(&self, order: &[usize]) -> Problem<'a> {
        self.problem
            .clone()
            .penalty(order.first().map_or_else(Penalty::default, |&at| self.penalties[at]))
    }
}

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
            self.resources_for(&Vec::from_iter(paths.iter().map(|path| &path.0.problem)))?;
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
        let copy = WorkingCopy::new(
            self.method.algorithm(),
            &self.settings,
            &first,
            fits,
            chosen.len() == 1,
        )?;
        let storage = copy.as_ref().map_or(first.storage, WorkingCopy::storage);
        // A method may take about as much again as X for its own copies and Hessians.
        let bytes = footprint(&self.method, &first, 0.0)
            + Newton::default().footprint().bytes(first.size)
            + first.size.data_bytes();
        let cycles = costs::LEAST_FIT_PASSES * fits as f64 * first.size.pass_cycles();
        let follow = |at: usize, resources: &Resources| {
            let (path, order) = &paths[at];
            let linear =
                bind(&Problem { storage, ..path.first(order) }, &self.settings, resources)?;
            self.follow(linear, path, order, &|position, solution| each(at, position, solution))
        };
        resources.side_by_side(chosen, cycles, bytes, follow).into_iter().collect()
    }

    fn follow(
        &self,
        mut linear: Linear<'_>,
        path: &PenaltyPath<'_>,
        order: &[usize],
        each: &dyn Fn(usize, Solution),
    ) -> Result<()> {
        let kind = |outline: Outline| (outline.sparse, outline.curvature > 0.0, outline.bounded);
        let (mut strengths, mut points, mut carry) =
            (Vec::new(), Vec::<Vector>::new(), Carry::default());
        for &position in order {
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
                false => Start { point: predict(&linear, &strengths, &points), warm: true, carry },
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
