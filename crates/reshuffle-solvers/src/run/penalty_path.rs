//! A problem with a sequence of penalties.

use crate::problem::coefficients::Coefficients;
use crate::problem::statement::Problem;
use crate::regulariser::penalty::Penalty;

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
