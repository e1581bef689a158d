//! Where each round's direction comes from.
//!
//! `auto` is L-BFGS on the sampled Hessian of a [`Model`], or that model's own minimiser under l1.
//! `svrg` is the plain rounds of [`Batches`] for as long as they go downhill at a fair pace, as they
//! do on a random partition. After that, inner steps on all shards are the first matrix of L-BFGS,
//! and if that is slow too, the [`Reserve`] takes over. Under l1, L-BFGS stays within one orthant for
//! each step, as Andrew and Gao's OWL-QN does.

use super::batches::Batches;
use super::message::{Probe, Reply, Steps};
use super::model::{Form, Model};
use super::reserve::Reserve;
use crate::base::vector::{Vector, combine, scale, sum_by};
use crate::certificate::gap::unbalanced_gap;
use crate::certificate::measurement::Measurement;
use crate::curvature::local_model::LocalModel;
use crate::curvature::pairs::Pairs;
use crate::design::products::Design;
use crate::problem::evaluation::Evaluation;
use crate::problem::linear::Linear;
use crate::stepping::line_search::Search;
use crate::stepping::stall::Stall;

/// The pairs take at most this many numbers, but there are never fewer than 8 or more than 50.
const PAIR_NUMBERS: f64 = 3e7;
/// Directions in a row that lead nowhere before the run counts as stalled.
const MOST_FAILURES: usize = 3;
/// Steps without a better objective or gap before a source of directions counts as stalled.
const PATIENCE: usize = 30;
/// A sampled Hessian can understate the error by about this factor.
const DECREMENT_CAUTION: f64 = 100.0;

enum Source {
    Model(Box<Model>),
    Batches { batches: Box<Batches>, plain: bool },
}

/// What to ask of the shards next.
pub(super) enum Move {
    Probe(Probe),
    Steps(Steps),
    Stalled,
}

pub(super) struct Descent {
    source: Source,
    began_with_batches: bool,
    reserve: Option<Reserve>,
    search: Search,
    pairs: Pairs,
    /// Corrects the first matrix's size.
    sizing: f64,
    /// The gradient of the whole objective that is nearest 0, and the variables that may move.
    pull: Vector,
    free: Vec<bool>,
    /// The pairs' shares of the pull.
    shares: Vec<f64>,
    /// Whether the search has trials to go, and whether they come with a sketch.
    searching: bool,
    sketching: bool,
    failures: usize,
}

impl Descent {
    /// Starts with the `batches` if there are any, and else with the `model`.
    pub(super) fn new(model: Box<Model>, batches: Option<Box<Batches>>) -> Self {
        let (source, reserve) = match batches {
            Some(batches) => (Source::Batches { batches, plain: true }, Some(Reserve::new(model))),
            None => (Source::Model(model), None),
        };
        Self {
            source,
            began_with_batches: reserve.is_some(),
            reserve,
            search: Search::new(Vector::default(), false),
            pairs: Pairs::default(),
            sizing: 1.0,
            pull: Vector::default(),
            free: Vec::new(),
            shares: Vec::new(),
            searching: false,
            sketching: true,
            failures: 0,
        }
    }

    pub(super) fn strategy(&self) -> &'static str {
        match self.source {
            Source::Model(_) if self.began_with_batches => "svrg, then newton",
            Source::Model(_) => "newton",
            Source::Batches { plain: true, .. } => "svrg",
            Source::Batches { plain: false, .. } => "svrg, then accelerated",
        }
    }

    /// Asks for the evaluation of `point`. `gradient` is the latest known.
    pub(super) fn probe(&mut self, linear: &Linear<'_>, point: &[f64], gradient: &[f64]) -> Probe {
        let sketch = match &mut self.source {
            Source::Model(model) if self.sketching => Some(model.sketch(linear, point, gradient)),
            _ => None,
        };
        Probe { point: point.to_vec(), sketch }
    }

    /// Takes in the evaluation of a trial, or of the start. Returns whether to go on from there.
    pub(super) fn accepts(
        &mut self,
        linear: &Linear<'_>,
        here: Option<&Evaluation>,
        there: &Evaluation,
        reply: &Reply,
    ) -> bool {
        if here.is_some_and(|here| !self.search.accepts(&linear.regulariser, here, there)) {
            if let Source::Batches { plain, .. } = &mut self.source {
                *plain = false;
            }
            return false;
        }
        (self.searching, self.failures) = (false, 0);
        if let Source::Model(model) = &mut self.source
            && model.build(linear, reply, there.objective)
        {
            self.forget();
        } else if let Some(here) = here {
            self.learn(linear, here, there);
        }
        true
    }

    /// Takes in the likely gap at a point that it has accepted.
    pub(super) fn judge_pace(&mut self, gap: f64) {
        let (Source::Batches { plain, .. }, Some(reserve)) = (&mut self.source, &mut self.reserve)
        else {
            return;
        };
        if *plain {
            *plain = !reserve.plain.is_slow(gap);
        } else if reserve.accelerated.is_slow(gap) {
            self.hand_over();
        }
    }

    /// Returns whether to give up, after too many steps that gained nothing.
    pub(super) fn gives_up(&mut self, stall: &Stall) -> bool {
        if stall.exceeds(PATIENCE) {
            self.hand_over();
        }
        // The model gets its own patience after the batches have used up theirs.
        stall.exceeds(PATIENCE * (1 + usize::from(self.began_with_batches)))
    }

    /// Goes on with the model, if that is still in reserve.
    fn hand_over(&mut self) {
        if let Some(reserve) = self.reserve.take() {
            (self.source, self.failures) = (Source::Model(reserve.model), 0);
            self.forget();
        }
    }

    fn forget(&mut self) {
        (self.pairs, self.sizing) = (Pairs::default(), 1.0);
    }

    fn learn(&mut self, linear: &Linear<'_>, here: &Evaluation, there: &Evaluation) {
        let step = combine(&there.point, -1.0, &here.point);
        let mut change = combine(&there.gradient, -1.0, &here.gradient);
        let product = linear.isa.dot(&step, &change);
        if let Source::Model(model) = &mut self.source
            && let Form::Proximal(model) = &mut model.form
        {
            return model.learn(linear, step, change);
        }
        hold(&self.free, &mut change);
        let sizing = match &mut self.source {
            Source::Model(model) => {
                product / linear.isa.dot(&change, &model.solve(linear, &change, &self.free))
            }
            Source::Batches { batches, plain: plain @ true } => {
                *plain = batches.keeps_pace(here.objective - there.objective);
                return;
            }
            Source::Batches { .. } => {
                let best_length = -self.search.slope / product * self.search.length;
                self.sizing * best_length.clamp(0.01, 4.0).sqrt()
            }
        };
        if product.is_normal() && sizing.is_normal() && product > 0.0 && sizing > 0.0 {
            let most = (PAIR_NUMBERS / (2 * step.len()) as f64).clamp(8.0, 50.0);
            self.sizing = sizing;
            self.pairs.push(step, change, product, most);
        }
    }

    /// The next request from `here`. Inner steps read at most `budget` rows.
    pub(super) fn next(&mut self, linear: &Linear<'_>, here: &Evaluation, budget: usize) -> Move {
        while self.failures < MOST_FAILURES {
            let (fresh, length) = (!self.searching, self.search.length);
            if fresh && let Some(steps) = self.aim(linear, here, budget) {
                return Move::Steps(steps);
            }
            if let Some(trial) = self.search.trial(&linear.regulariser, here) {
                if let (Source::Model(model), true) = (&mut self.source, fresh) {
                    self.sketching = model.is_due(linear, here, -0.5 * self.search.slope, length);
                }
                return Move::Probe(self.probe(linear, &trial, &here.gradient));
            }
            match &mut self.source {
                Source::Model(model) => (model.form, model.is_complete) = (Form::Diagonal, false),
                Source::Batches { plain: plain @ true, .. } => *plain = false,
                Source::Batches { batches, .. } => batches.back_off(),
            }
            self.forget();
            (self.searching, self.failures) = (false, self.failures + 1);
            if self.failures == MOST_FAILURES {
                self.hand_over();
            }
        }
        Move::Stalled
    }

    /// Starts a search, or returns the inner steps that its direction waits for.
    fn aim(&mut self, linear: &Linear<'_>, here: &Evaluation, budget: usize) -> Option<Steps> {
        (self.pull, self.free) = (here.gradient.clone(), vec![true; here.point.len()]);
        if !linear.regulariser.is_smooth() {
            linear.regulariser.terms.for_each(|at, term| {
                self.pull[at] = term.pull(here.point[at], here.gradient[at]);
                self.free[at] = !term.is_held(here.point[at]) || self.pull[at] != 0.0;
            });
        }
        let mut rest;
        (rest, self.shares) = self.pairs.split(linear.isa, &self.pull);
        hold(&self.free, &mut rest);
        match &mut self.source {
            Source::Batches { batches, plain: true } => {
                return Some(batches.relay(&here.point, &here.totals.gradient, budget));
            }
            Source::Batches { batches, .. } => {
                scale(self.sizing, &mut rest);
                return Some(batches.side_by_side(linear, &here.point, &rest));
            }
            Source::Model(model) => {
                if let Form::Proximal(model) = &mut model.form {
                    let direction = model.direction(linear, &here.point, &here.gradient);
                    (self.search, self.searching) = (Search::new(direction, false), true);
                } else {
                    let mut direction = model.solve(linear, &rest, &self.free);
                    scale(-self.sizing, &mut direction);
                    self.complete(linear, here, direction);
                }
            }
        }
        None
    }

    /// Takes in the reply to inner steps.
    pub(super) fn follow(&mut self, linear: &Linear<'_>, here: &Evaluation, reply: &Reply) {
        if let Source::Batches { batches, plain: true } = &self.source {
            let direction = batches.direction(&here.point, reply);
            (self.search, self.searching) = (Search::new(direction, false), true);
        } else {
            let mean = combine(&linear.zeros(), here.totals.weight.recip(), &reply.tally);
            self.complete(linear, here, mean);
        }
    }

    /// Starts a search from the first matrix's step.
    fn complete(&mut self, linear: &Linear<'_>, here: &Evaluation, mut direction: Vector) {
        let has_orthants = !linear.regulariser.is_smooth();
        hold(&self.free, &mut direction);
        self.pairs.complete(linear.isa, &self.shares, &mut direction);
        for at in (0..linear.weight_count()).filter(|_| has_orthants) {
            if linear.regulariser.terms.at(at).is_held(here.point[at])
                && direction[at] * self.pull[at] >= 0.0
            {
                direction[at] = 0.0;
            }
        }
        (self.search, self.searching) = (Search::new(direction, has_orthants), true);
    }

    /// The objective's mean curvature along one weight.
    pub(super) fn curvature(&self, design: &Design<'_>) -> f64 {
        let model = match (&self.source, &self.reserve) {
            (Source::Model(model), _) | (_, Some(Reserve { model, .. })) => model,
            _ => return 0.0,
        };
        sum_by(&model.diagonal.spreads[..design.weight_count()], |spread| spread)
            / (design.features * design.outputs) as f64
    }

    /// About the gap once the duals are balanced, which takes each column's mean out of the gradient.
    pub(super) fn likely_gap(&self, linear: &Linear<'_>, here: &Evaluation) -> f64 {
        let mut totals = here.totals.clone();
        if let Source::Model(model) = &self.source {
            let (slopes, sums) = totals.gradient.split_at_mut(linear.weight_count());
            let means = model.diagonal.means.iter().zip(sums.iter().cycle());
            slopes.iter_mut().zip(means).for_each(|(slope, (mean, sum))| *slope -= mean * sum);
        }
        unbalanced_gap(&linear.regulariser, &here.point, &totals)
    }

    /// Without a penalty: a cautious estimate of the relative error, from the Newton decrement.
    pub(super) fn estimate(&self, linear: &Linear<'_>, here: &Evaluation) -> f64 {
        let Source::Model(model) = &self.source else { return f64::INFINITY };
        let is_held =
            |at| linear.regulariser.terms.at(at).is_blocked(here.point[at], here.gradient[at]);
        let free: Vec<bool> = (0..here.point.len()).map(|at| !is_held(at)).collect();
        let step = model.solve(linear, &here.gradient, &free);
        let trusted = model.is_complete && !linear.regulariser.outline.bounded;
        let caution = if trusted { DECREMENT_CAUTION } else { Measurement::GRADIENT_CAUTION };
        caution * 0.5 * linear.isa.dot(&step, &here.gradient).abs() / here.objective
    }
}

/// Zeroes the variables that are not free.
fn hold(free: &[bool], values: &mut [f64]) {
    values.iter_mut().zip(free).filter(|pair| !pair.1).for_each(|pair| *pair.0 = 0.0);
}
