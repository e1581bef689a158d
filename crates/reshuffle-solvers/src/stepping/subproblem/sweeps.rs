//! Sweeps of coordinate descent, one weight or one group at a time, with Anderson's extrapolation.
//!
//! After a few sweeps in one order, the combination of their iterates whose steps cancel best is tried.
//! Between those tries only the blocks in use are swept, and each try is followed by a new order.

use rand::SeedableRng;
use rand::seq::SliceRandom;
use reshuffle_kernels::{Cholesky, Isa, Symmetric};

use super::statement::Subproblem;
use crate::base::random::Random;
use crate::base::vector::{Vector, add, combine, scale};
use crate::curvature::quadratic::Quadratic;
use crate::regulariser::group_lasso::{Member, group_size};

/// Sweeps between extrapolations.
const WINDOW: usize = 5;
const MOST_WINDOWS: usize = 200;

/// A weight on its own, or a group.
#[derive(Clone, Copy)]
enum Block<'b> {
    One(usize),
    /// `caution` multiplies the Hessian's diagonal until that bounds the group's curvature.
    Group {
        features: &'b [u32],
        caution: f64,
    },
}

impl Subproblem<'_> {
    /// Sweeps until one gains less than `share` of the first, or `affords` refuses the model's cycles so
    /// far. Returns whether it was the former.
    pub(crate) fn sweep<Q: Quadratic>(
        &mut self,
        model: &mut Q,
        share: f64,
        affords: impl Fn(&Q, &Self) -> bool,
    ) -> bool {
        let regulariser = self.regulariser;
        let mut blocks: Vec<Block<'_>> = match regulariser.groups() {
            None => self.variables().map(Block::One).collect(),
            Some(groups) => {
                let intercepts =
                    self.variables().skip(regulariser.terms.features * regulariser.terms.outputs);
                groups
                    .iter()
                    .map(|features| Block::Group { features, caution: 1.0 })
                    .chain(intercepts.map(Block::One))
                    .collect()
            }
        };
        let (mut random, mut first) = (Random::seed_from_u64(0), None);
        for _ in (0..MOST_WINDOWS).take_while(|_| !self.resources.meter.cancelled()) {
            blocks.shuffle(&mut random);
            let gain: f64 = blocks.iter_mut().map(|block| self.step(model, block)).sum();
            let enough = share * *first.get_or_insert(gain);
            if gain <= enough || gain.is_nan() {
                return true;
            }
            let (mut used, idle): (Vec<_>, Vec<_>) =
                blocks.into_iter().partition(|block| self.is_in_use(block));
            let mut iterates = vec![self.values.clone()];
            while iterates.len() <= WINDOW
                && affords(model, self)
                && used.iter_mut().map(|block| self.step(model, block)).sum::<f64>() > enough
            {
                iterates.push(self.values.clone());
            }
            if !affords(model, self) {
                break;
            }
            if iterates.len() > WINDOW {
                self.extrapolate(model, &iterates);
            }
            blocks = [used, idle].concat();
        }
        false
    }

    fn is_in_use(&self, block: &Block<'_>) -> bool {
        match *block {
            Block::One(at) => !self.regulariser.terms.at(at).is_held(self.values[at]),
            Block::Group { features, .. } => {
                self.regulariser.places(features).any(|at| self.values[at] != 0.0)
            }
        }
    }

    /// Minimises over one block, and returns about what that gains.
    #[inline]
    fn step(&mut self, model: &mut impl Quadratic, block: &mut Block<'_>) -> f64 {
        let at = match block {
            Block::One(at) => *at,
            Block::Group { features, caution } => return self.step_group(model, features, caution),
        };
        let (term, old, slope) = (self.regulariser.terms.at(at), self.values[at], model.slope(at));
        if term.descent(old, slope + term.curvature() * old).0 <= 0.0 {
            return 0.0;
        }
        let curvature = model.diagonal(at);
        let new = term.minimiser(curvature * old - slope, curvature).unwrap_or(old);
        self.values[at] = new;
        model.shift(at, new - old);
        0.5 * (curvature + term.curvature()) * (new - old).powi(2)
    }

    fn step_group(
        &mut self,
        model: &mut impl Quadratic,
        features: &[u32],
        caution: &mut f64,
    ) -> f64 {
        let terms = &self.regulariser.terms;
        let found: Vec<(usize, f64)> =
            self.regulariser.places(features).map(|at| (at, model.slope(at))).collect();
        let pull = |&(at, slope): &(usize, f64)| (slope / terms.at(at).threshold()).powi(2);
        if found.iter().all(|&(at, _)| self.values[at] == 0.0)
            && found.iter().map(pull).sum::<f64>() <= 1.0
        {
            return 0.0;
        }
        loop {
            let member = |&(at, slope): &(usize, f64)| {
                let (term, curvature) =
                    (*terms.at(at), (*caution * model.diagonal(at)).max(1e-200));
                Member {
                    term,
                    pull: curvature * self.values[at] - slope,
                    curvature: curvature + term.curvature(),
                }
            };
            let members: Vec<Member> = found.iter().map(member).collect();
            let size = group_size(&members);
            let changes: Vec<(usize, f64)> = found
                .iter()
                .zip(&members)
                .map(|(&(at, _), member)| (at, member.weight(size) - self.values[at]))
                .collect();
            let assumed: f64 =
                changes.iter().map(|&(at, change)| model.diagonal(at) * change * change).sum();
            let real = if assumed > 0.0 { model.curvature_along(&changes) / assumed } else { 0.0 };
            // Up to twice the assumed curvature, the step still descends. None exceeds the number of weights.
            if real > 1.5 * *caution && *caution < found.len() as f64 {
                *caution = real.min(found.len() as f64);
                continue;
            }
            for (&(at, change), member) in
                changes.iter().zip(&members).filter(|pair| pair.0.1 != 0.0)
            {
                self.values[at] = member.weight(size);
                model.shift(at, change);
            }
            let gain = 0.5 * *caution * assumed;
            *caution = (0.7 * *caution).max(real).max(1.0);
            return gain;
        }
    }

    fn extrapolate(&mut self, model: &mut impl Quadratic, iterates: &[Vector]) {
        let isa = Isa::current();
        let mut units = vec![0.0; self.values.len()];
        self.variables()
            .filter(|&at| iterates[0][at] != self.values[at])
            .for_each(|at| units[at] = model.diagonal(at).max(0.0).sqrt());
        let step = |pair: &[Vector]| {
            Vec::from_iter(
                pair[1]
                    .iter()
                    .zip(pair[0].iter())
                    .zip(&units)
                    .map(|((to, from), unit)| unit * (to - from)),
            )
        };
        let (steps, mut products): (Vec<_>, _) =
            (iterates.windows(2).map(step).collect(), Symmetric::zeros(WINDOW));
        for (at, step) in steps.iter().enumerate() {
            products
                .upper_mut(at)
                .iter_mut()
                .zip(&steps[at..])
                .for_each(|(to, other)| *to = isa.dot(step, other));
        }
        let mut shares = [1.0; WINDOW];
        Cholesky::new(isa, products).solve(&mut shares);
        scale(shares.iter().sum::<f64>().recip(), &mut shares);
        let mut guess = self.values.clone();
        shares.iter().zip(&iterates[1..]).for_each(|(&share, iterate)| {
            add(share, &combine(iterate, -1.0, &self.values), &mut guess)
        });
        if !self.regulariser.outline.grouped {
            self.regulariser.stop_at_kinks(&self.values, &mut guess);
        }
        self.regulariser.clamp(&mut guess);
        self.try_move(model, &guess, 0.0);
    }
}
