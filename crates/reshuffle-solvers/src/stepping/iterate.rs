//! The step that nearly every method takes:
//!
//! ```text
//! w ← prox(w − η (gain · c xᵢ + g + l2 · w))        g ← g + feed · c xᵢ
//! ```
//!
//! `c` is a residual and `g` is the *drift*. Methods differ in how they pick the two. The step is
//! fused on dense rows, and costs O(entries of the row) on sparse ones, except under groups.

use crate::base::vector::{Vector, add, scale};
use crate::design::visit::Visit;

pub(crate) trait Iterate {
    /// The residual of a component at the current point. It comes before any step along that row.
    fn residual(&mut self, visit: Visit, out: &mut [f64]);

    /// The step above, with `c = residual`.
    fn step(&mut self, visit: Visit, residual: &[f64], gain: f64, feed: f64);

    /// `g ← g + feed · c xᵢ` alone.
    fn feed(&mut self, visit: Visit, residual: &[f64], feed: f64);

    fn set_step_size(&mut self, step_size: f64);

    /// Adds `weight` times the current point to the average. The drift must not be fed meanwhile.
    fn tally(&mut self, weight: f64);

    /// The state with every delayed update applied, at a cost of O(dimension).
    fn settle(&mut self) -> &mut State;
}

/// An iterate's numbers.
pub(crate) struct State {
    pub(crate) point: Vector,
    pub(crate) drift: Vector,
    /// Empty until the first tally.
    pub(super) tally: Vector,
    tally_weight: f64,
}

impl State {
    pub(super) fn new(start: &[f64]) -> Self {
        let (point, drift) = (Vector::from(start), Vector::zeros(start.len()));
        Self { point, drift, tally: Vector::default(), tally_weight: 0.0 }
    }

    /// Counts `weight`, and adds the numbers from `first` on to the tally.
    pub(crate) fn tally_from(&mut self, first: usize, weight: f64) {
        if self.tally.is_empty() {
            self.tally = Vector::zeros(self.point.len());
        }
        self.tally_weight += weight;
        add(weight, &self.point[first..], &mut self.tally[first..]);
    }

    /// The weighted average of the tallied points, or the point if there are none.
    pub(crate) fn average(&self) -> Vector {
        if self.tally_weight == 0.0 {
            return self.point.clone();
        }
        let mut average = self.tally.clone();
        scale(self.tally_weight.recip(), &mut average);
        average
    }

    pub(crate) fn clear_average(&mut self) {
        self.tally.fill(0.0);
        self.tally_weight = 0.0;
    }

    /// The step on the intercepts, which start at `first` and are never delayed or penalised.
    #[inline]
    pub(super) fn step_intercepts(
        &mut self,
        first: usize,
        residual: &[f64],
        step_size: f64,
        gain: f64,
        feed: f64,
    ) {
        let (intercepts, drifts) = (&mut self.point[first..], &mut self.drift[first..]);
        for ((intercept, drift), residual) in intercepts.iter_mut().zip(drifts).zip(residual) {
            *intercept -= step_size * (gain * residual + *drift);
            *drift += feed * residual;
        }
    }
}

/// `into = factor · residual`.
#[inline]
pub(super) fn scaled<'a>(factor: f64, residual: &[f64], into: &'a mut [f64]) -> &'a [f64] {
    into.iter_mut().zip(residual).for_each(|(to, residual)| *to = factor * residual);
    into
}
