//! A stream's weights, and the step on them in O(entries of the row).
//!
//! During a pass the weights are `scale · u`, and the sum of the averaged points is
//! `tally + tallied_scale · u`. So neither shrinking nor averaging touches a weight.

use reshuffle_kernels::{Batch, Entries, Rows};

use crate::base::vector::{add, scale};

/// The scale is folded into the weights when it falls below this. Only the tally loses digits to a
/// small scale.
const LEAST_SCALE: f64 = 1e-100;
const LEAST_TALLIED_SCALE: f64 = 1e-4;

/// All that one output has learned. The caller keeps it between chunks, and starts it at zeros.
#[derive(Debug)]
pub struct Learned<'a> {
    /// The last point's weights.
    pub weights: &'a mut [f64],
    /// The mean of the averaged points' weights. It is empty without averaging.
    pub average: &'a mut [f64],
    /// The signed sum of the moves that l1 has made to each weight. It is empty without l1.
    pub paid: &'a mut [f64],
    /// The intercept, its mean, the number of points averaged, and what l1 has charged each weight.
    pub scalars: &'a mut [f64; 4],
}

pub(crate) struct Point<'a> {
    /// Holds `u` in the weights' place, and the tally in the average's.
    learned: Learned<'a>,
    scale: f64,
    tallied_scale: f64,
    pub(super) intercept: f64,
    tallied_intercept: f64,
    tallied: f64,
    charged: f64,
}

impl<'a> Point<'a> {
    pub(super) fn new(learned: Learned<'a>) -> Self {
        let [intercept, mean_intercept, tallied, charged] = *learned.scalars;
        if tallied > 0.0 {
            scale(tallied, learned.average);
        }
        let tallied_intercept = tallied * mean_intercept;
        Self {
            learned,
            scale: 1.0,
            tallied_scale: 0.0,
            intercept,
            tallied_intercept,
            tallied,
            charged,
        }
    }

    /// Leaves the numbers with the caller.
    pub(super) fn finish(mut self) {
        self.fold(1.0);
        let share = self.tallied.max(1.0).recip();
        if self.tallied > 0.0 {
            scale(share, self.learned.average);
        }
        *self.learned.scalars =
            [self.intercept, share * self.tallied_intercept, self.tallied, self.charged];
    }

    /// The weights, at a cost of O(features).
    pub(super) fn settle(&mut self) -> &[f64] {
        self.fold(1.0);
        self.learned.weights
    }

    /// Makes `u` the weights, after multiplying them by `shrink`.
    fn fold(&mut self, shrink: f64) {
        if self.tallied_scale != 0.0 {
            add(self.tallied_scale, self.learned.weights, self.learned.average);
        }
        if self.scale * shrink != 1.0 {
            scale(self.scale * shrink, self.learned.weights);
        }
        (self.scale, self.tallied_scale) = (1.0, 0.0);
    }

    #[inline]
    pub(super) fn score(&self, rows: &Rows<'_>, row: Batch<'_>) -> f64 {
        let mut product = [0.0];
        rows.scores(row, self.learned.weights, 1, &mut product);
        self.scale * product[0] + self.intercept
    }

    /// `w ← shrink · w`.
    #[inline]
    pub(super) fn shrink(&mut self, shrink: f64) {
        let least = if self.tallied_scale == 0.0 { LEAST_SCALE } else { LEAST_TALLIED_SCALE };
        if self.scale * shrink >= least {
            self.scale *= shrink;
        } else {
            self.fold(shrink);
        }
    }

    /// `w ← w + along · x`.
    #[inline]
    pub(super) fn add(&mut self, rows: &Rows<'_>, row: Batch<'_>, along: f64) {
        let along = along / self.scale;
        rows.add(row, &[along], 1, self.learned.weights);
        if self.tallied_scale != 0.0 {
            let row = Batch::new(row.rows());
            rows.add(row, &[-along * self.tallied_scale], 1, self.learned.average);
        }
    }

    /// Charges every weight `charge`, and collects from those of a sparse row, or else from all.
    pub(super) fn collect_l1(&mut self, charge: f64, sparse_row: Option<&Entries>) {
        self.charged += charge;
        let (charged, scale, inverse) = (self.charged, self.scale, self.scale.recip());
        // Returns the change in `u`. It has no branch, so that the dense loops vectorise.
        let collect = |u: &mut f64, paid: &mut f64| {
            let (down, up) = (*u - (charged + *paid) * inverse, *u + (charged - *paid) * inverse);
            let if_positive = if (*u > 0.0) & (down > 0.0) { down } else { 0.0 };
            let if_negative = if (*u < 0.0) & (up < 0.0) { up } else { 0.0 };
            let change = if_positive + if_negative - *u;
            (*u, *paid) = (if_positive + if_negative, *paid + scale * change);
            change
        };
        let (Learned { weights, average, paid, .. }, tallied) =
            (&mut self.learned, self.tallied_scale);
        let all = weights.iter_mut().zip(paid.iter_mut());
        match sparse_row {
            None if tallied == 0.0 => all.for_each(|(u, paid)| _ = collect(u, paid)),
            None => all
                .zip(average.iter_mut())
                .for_each(|((u, paid), tally)| *tally -= tallied * collect(u, paid)),
            Some(entries) => {
                for at in entries.columns().iter().map(|&column| column as usize) {
                    let change = collect(&mut weights[at], &mut paid[at]);
                    if tallied != 0.0 {
                        average[at] -= tallied * change;
                    }
                }
            }
        }
    }

    /// Adds the point to the average.
    #[inline]
    pub(super) fn tally(&mut self) {
        self.tallied_scale += self.scale;
        self.tallied_intercept += self.intercept;
        self.tallied += 1.0;
    }

    pub(super) fn clear_average(&mut self) {
        if self.tallied > 0.0 {
            self.learned.average.fill(0.0);
        }
        (self.tallied_scale, self.tallied_intercept, self.tallied) = (0.0, 0.0, 0.0);
    }
}
