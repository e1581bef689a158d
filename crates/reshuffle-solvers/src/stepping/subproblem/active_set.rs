//! The exact minimiser under l1 and bounds, by an active set.
//!
//! ```text
//! repeat:
//!     solve for the weights in use, each keeping its sign; stop at the first that is held, drop it, and go on
//!     let in the held weights that are pulled hardest
//! ```
//!
//! Each change updates one Cholesky factor, so it costs the square of the weights in use, however strongly
//! the columns are correlated. That is what finishes fits with nearly as many weights as rows.

use faer::Mat;

use super::statement::Subproblem;
use crate::base::vector::{Vector, scale};
use crate::curvature::quadratic::DenseQuadratic;
use crate::curvature::support_factor::SupportFactor;
use crate::regulariser::term::Term;

/// A slope counts as 0 within this share of the terms that it is the sum of.
const ROUNDING: f64 = 4.0 * f64::EPSILON;
/// Rounds for each variable, after which the method counts as lost.
const MOST_ROUNDS: usize = 10;
/// With more dependent weights in use than this, dropping them one by one is slow and loses digits.
const FEW_DEPENDENT: usize = 8;

/// A weight in use: how far it may go, and the slope of its l1 term there.
#[derive(Clone, Copy)]
struct Piece {
    low: f64,
    high: f64,
    slope: f64,
}

impl Piece {
    /// For a held weight, `way` is the side on which it leaves its kink. Otherwise it is 0.
    fn new(term: &Term, weight: f64, way: f64) -> Self {
        let end = |side: f64| if way == -side { weight } else { term.next_kink(weight, side) };
        Self {
            low: end(-1.0),
            high: end(1.0),
            slope: term.slope(if weight == 0.0 { way } else { weight }),
        }
    }
}

impl Subproblem<'_> {
    pub(super) fn free_variables(&self) -> Vec<usize> {
        self.variables()
            .filter(|&at| !self.regulariser.terms.at(at).is_held(self.values[at]))
            .collect()
    }

    /// Brings the factor up to the weights in use, or makes it anew if most have changed.
    fn refresh(&self, hessian: &Mat<f64>, factor: &mut SupportFactor) {
        let (terms, free) = (&self.regulariser.terms, self.free_variables());
        let entry = |a: usize, b: usize| {
            hessian[(a, b)] + if a == b { terms.at(a).curvature() } else { 0.0 }
        };
        // A variable that nothing bends cannot be solved for.
        let free: Vec<usize> = free
            .into_iter()
            .filter(|&at| entry(at, at) > 0.0 || !terms.at(at).is_unpenalised())
            .collect();
        let kept = factor.variables.iter().filter(|at| free.binary_search(at).is_ok()).count();
        if factor.curvature != self.regulariser.outline.curvature
            || factor.raised > 0
            || 2 * kept < free.len().max(factor.variables.len())
        {
            factor.curvature = self.regulariser.outline.curvature;
            return factor.reset(free, self.resources.budget.allows_faer(), entry);
        }
        factor.rename(|at| free.binary_search(&at).ok().map(|_| at));
        let mut has = vec![false; self.values.len()];
        factor.variables.iter().for_each(|&at| has[at] = true);
        factor.extend(free.into_iter().filter(|&at| !has[at]).collect(), entry);
    }

    /// Returns whether it reached the minimiser. Rounding can stop it short where the Hessian is singular.
    pub(super) fn solve_exactly(
        &mut self,
        model: &mut DenseQuadratic<'_>,
        factor: &mut SupportFactor,
    ) -> bool {
        self.refresh(model.hessian, factor);
        let raised = factor.raised;
        if raised <= FEW_DEPENDENT && self.exchange(model, factor) {
            // Once the dependent weights have left, the factor can be exact.
            return raised == 0 || {
                self.refresh(model.hessian, factor);
                self.exchange(model, factor)
            };
        }
        // From a point where all are held, weights enter only as long as they are independent.
        let (start, slopes, mut held) =
            (self.values.clone(), model.slopes.clone(), self.values.clone());
        self.regulariser.terms.for_each(|at, term| {
            let kink = term.next_kink(
                start[at],
                if term.bounds().0.is_finite() && term.threshold() == 0.0 {
                    -1.0
                } else {
                    -start[at]
                },
            );
            let is_near = kink.abs() <= start[at].abs() && !term.is_held(start[at]);
            held[at] = if is_near { kink } else { start[at] };
        });
        self.try_move(model, &held, f64::INFINITY);
        self.refresh(model.hessian, factor);
        let solved = self.exchange(model, factor);
        if !solved {
            (self.values, model.slopes) = (start, slopes);
        }
        solved
    }

    /// The rounds, from a factor of the weights in use.
    fn exchange(&mut self, model: &mut DenseQuadratic<'_>, factor: &mut SupportFactor) -> bool {
        let (terms, hessian) = (&self.regulariser.terms, model.hessian);
        let mut pieces: Vec<Piece> = factor
            .variables
            .iter()
            .map(|&at| Piece::new(terms.at(at), self.values[at], 0.0))
            .collect();
        let (mut batch, mut entered, mut idle) = (4, Vec::new(), 0);
        for _ in (0..MOST_ROUNDS * (self.values.len() + 10))
            .take_while(|_| !self.resources.meter.cancelled())
        {
            let size = self.residual
                + self
                    .variables()
                    .map(|at| hessian[(at, at)].max(0.0).sqrt() * self.values[at].abs())
                    .sum::<f64>();
            let (to, dropped) = self.descend(model, factor, &mut pieces);
            let Some(gain) = self.try_move(
                model,
                &to,
                (ROUNDING * size).powi(2) + ROUNDING * self.residual.powi(2),
            ) else {
                break;
            };
            let stayed =
                entered.iter().filter(|&&at| !terms.at(at).is_held(self.values[at])).count();
            batch = if 2 * stayed > entered.len() { 2 * batch } else { batch / 2 }
                .clamp(1, 4 + pieces.len());
            idle = if gain > 0.0 && (stayed > 0 || entered.is_empty()) { 0 } else { idle + 1 };

            let pulled = |at: usize| {
                let (term, weight, curvature) =
                    (terms.at(at), self.values[at], hessian[(at, at)].max(0.0));
                let (rate, way) =
                    term.descent(weight, model.slopes[at] + term.curvature() * weight);
                let counts = term.is_held(weight)
                    && rate > ROUNDING * size * curvature.sqrt()
                    && curvature + term.curvature() > 0.0;
                counts.then(|| (rate * rate / (curvature + term.curvature()), at, way))
            };
            let mut wanting: Vec<(f64, usize, f64)> = self.variables().filter_map(pulled).collect();
            // After a drop, one more solve takes out what the updates rounded.
            if (wanting.is_empty() && !dropped) || idle > 3 {
                return true;
            }
            wanting.sort_by(|a, b| b.0.total_cmp(&a.0));
            entered.clear();
            for &(_, at, way) in wanting.iter().take(batch) {
                let is_firm = factor.push(at, |other| {
                    hessian[(other, at)] + if other == at { terms.at(at).curvature() } else { 0.0 }
                });
                pieces.push(Piece::new(terms.at(at), self.values[at], way));
                entered.push(at);
                if !is_firm {
                    break;
                }
            }
        }
        *factor = SupportFactor::default();
        false
    }

    /// The minimiser over the weights in use, less those that are held on the way; and whether any was.
    fn descend(
        &self,
        model: &DenseQuadratic<'_>,
        factor: &mut SupportFactor,
        pieces: &mut Vec<Piece>,
    ) -> (Vector, bool) {
        let (mut to, count) = (self.values.clone(), pieces.len());
        let pull = |(&at, piece): (&usize, &Piece)| {
            -(model.slopes[at] + self.regulariser.terms.at(at).curvature() * to[at] + piece.slope)
        };
        let mut pulls: Vec<f64> = factor.variables.iter().zip(pieces.iter()).map(pull).collect();
        loop {
            let mut steps = pulls.clone();
            factor.solve(&mut steps);
            let end = |k: usize| if steps[k] > 0.0 { pieces[k].high } else { pieces[k].low };
            let reaches = factor
                .variables
                .iter()
                .enumerate()
                .map(|(k, &at)| (((end(k) - to[at]) / steps[k]).abs(), k));
            let (length, first) =
                reaches.fold(
                    (1.0, None),
                    |best, (reach, k)| if reach < best.0 { (reach, Some(k)) } else { best },
                );
            for (k, &at) in factor.variables.iter().enumerate() {
                to[at] = if Some(k) == first {
                    end(k)
                } else {
                    (to[at] + length * steps[k]).max(pieces[k].low).min(pieces[k].high)
                };
            }
            let Some(first) = first else { break };
            scale(1.0 - length, &mut pulls);
            factor.remove(first);
            pulls.remove(first);
            pieces.remove(first);
        }
        // One that never left its kink, or that rounding has put on one.
        for k in (0..pieces.len()).rev() {
            if self.regulariser.terms.at(factor.variables[k]).is_held(to[factor.variables[k]]) {
                factor.remove(k);
                pieces.remove(k);
            }
        }
        (to, pieces.len() < count)
    }
}
