//! Each method's iterates against a naive transcription of its paper's listing, on the same rows.

use reshuffle_solvers::{FiniteSum, Loss, Order, Solver, Step};

use crate::case::{Case, Random, SMOOTH_LOSSES, STORAGES, point};
use crate::{assert_close, reference, solver};

const ORDERS: [Order; 4] =
    [Order::Reshuffle, Order::ShuffleOnce, Order::Cyclic, Order::Replacement];
const SEED: u64 = 5;
pub(crate) const STEP: f64 = 0.15;
const EPOCHS: usize = 4;

/// A case as the papers see it: `n` components, and what is applied outside them.
pub(crate) struct Paper {
    pub(crate) case: Case,
    /// The rows whose weight is not 0, and each one's `n sᵢ/S`.
    components: Vec<(usize, f64)>,
    /// Whether the solver gets it as a user's own sum, with the l2 term inside each component.
    own: bool,
}

impl Paper {
    pub(crate) fn new(case: Case, own: bool) -> Self {
        let active: Vec<_> =
            case.masses().into_iter().enumerate().filter(|row| row.1 > 0.0).collect();
        let components = active.iter().map(|&(row, mass)| (row, mass * active.len() as f64));
        Self { components: components.collect(), case, own }
    }

    pub(crate) fn n(&self) -> usize {
        self.components.len()
    }

    fn rows(&self, order: Order) -> impl Iterator<Item = usize> + use<> {
        order.rows(self.n() as u32, SEED)
    }

    fn add_l2(&self, w: &[f64], gradient: &mut [f64]) {
        (0..self.case.weight_count()).for_each(|at| gradient[at] += self.case.l2 * w[at]);
    }

    pub(crate) fn grad(&self, i: usize, w: &[f64]) -> Vec<f64> {
        let mut gradient = self.case.zeros();
        self.case.add_row(self.components[i], w, 0.0, &mut gradient, &mut []);
        if self.own {
            self.add_l2(w, &mut gradient);
        }
        gradient
    }

    pub(crate) fn mean_grad(&self, rows: impl IntoIterator<Item = usize>, w: &[f64]) -> Vec<f64> {
        mean(&rows.into_iter().map(|i| self.grad(i, w)).collect::<Vec<_>>())
    }

    /// `prox(w − η (direction + l2 w))`.
    pub(crate) fn step(&self, w: &[f64], size: f64, mut direction: Vec<f64>) -> Vec<f64> {
        if !self.own {
            self.add_l2(w, &mut direction);
        }
        self.prox(plus(w, -size, &direction), size)
    }

    fn prox(&self, mut w: Vec<f64>, size: f64) -> Vec<f64> {
        for w in &mut w[..self.case.weight_count()] {
            let banned = self.case.positive && *w < 0.0;
            *w = if banned { 0.0 } else { w.signum() * (w.abs() - size * self.case.l1).max(0.0) };
        }
        w
    }

    /// The variance-reduced step, with `∇fᵢ(w) − stale + mean`.
    pub(crate) fn corrected(&self, w: &[f64], i: usize, stale: &[f64], mean: &[f64]) -> Vec<f64> {
        self.step(w, STEP, plus(&plus(&self.grad(i, w), -1.0, stale), 1.0, mean))
    }

    /// The solver's point after this many passes of steps from 0, beside those of its last proof.
    pub(crate) fn run(&self, solver: Solver, passes: f64) -> Vec<f64> {
        let (solver, start) = (solver.tolerance(0.0).seed(SEED), self.case.zeros());
        if self.own {
            return solver.max_passes(passes + 1.0).minimize(self, &start).unwrap().coefficients;
        }
        let proof = 1.0 + f64::from(self.case.intercept);
        point(&self.case.solve_from(&solver.max_passes(passes + proof), &start).unwrap())
    }

    #[track_caller]
    pub(crate) fn compare(&self, method: &str, order: Order, passes: f64, wanted: &[f64]) {
        let found = self.run(solver(method).order(order).step(Step::Fixed(STEP)), passes);
        let context = format!("{method}, {order}, own sum: {}, {}", self.own, self.case);
        assert_close(&found, wanted, 1e-10, &context);
        if self.case.l1 > 0.0 {
            let is_zero = |w: &f64| *w == 0.0;
            assert!(found.iter().map(is_zero).eq(wanted.iter().map(is_zero)), "zeros: {context}");
        }
    }
}

impl FiniteSum for Paper {
    fn components(&self) -> usize {
        self.n()
    }

    fn dimension(&self) -> usize {
        self.case.zeros().len()
    }

    fn value(&self, i: usize, x: &[f64]) -> f64 {
        let squares: f64 = x[..self.case.weight_count()].iter().map(|w| w * w).sum();
        self.case.add_row(self.components[i], x, 0.0, &mut self.case.zeros(), &mut [])
            + self.case.l2 * squares / 2.0
    }

    fn gradient(&self, i: usize, x: &[f64], out: &mut [f64]) {
        out.copy_from_slice(&self.grad(i, x));
    }

    fn smoothness(&self) -> f64 {
        10.0
    }
}

pub(crate) fn plus(a: &[f64], factor: f64, b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a + factor * b).collect()
}

pub(crate) fn mean(points: &[Vec<f64>]) -> Vec<f64> {
    weighted_mean(points, |_| 1.0)
}

fn weighted_mean(points: &[Vec<f64>], weight: impl Fn(usize) -> f64) -> Vec<f64> {
    let total: f64 = (0..points.len()).map(&weight).sum();
    let add =
        |sum: Vec<f64>, (at, point): (usize, &Vec<f64>)| plus(&sum, weight(at) / total, point);
    points.iter().enumerate().fold(vec![0.0; points[0].len()], add)
}

/// Every loss under every penalty in every storage, and as a user's own sum, each of 24 components.
/// Orders, weights, offsets and the intercept take turns.
pub(crate) fn papers(losses: &[Loss]) -> Vec<(Paper, Order)> {
    // The strong l2 makes the delayed steps fold their scale in the middle of an epoch.
    let penalties = [
        (0.0, 0.0, false),
        (0.1, 0.0, false),
        (3.0, 0.0, false),
        (0.0, 0.02, false),
        (3.0, 0.01, false),
        (0.1, 0.0, true),
        (0.1, 0.01, true),
    ];
    let (mut papers, mut random) = (vec![], Random::new(1));
    for (&loss, (l2, l1, positive)) in losses.iter().flat_map(|loss| penalties.map(|p| (loss, p))) {
        let weighted = random.chance(0.5);
        let mut case =
            Case::new(loss, (if weighted { 28 } else { 24 }, 19), 0.2, papers.len() as u64);
        if weighted {
            case = case.weighted(0.4, &mut random).offset(&mut random);
        }
        let case = Case { l2, l1, positive, intercept: random.chance(0.6), ..case };
        for storage in STORAGES {
            papers
                .push((Paper::new(Case { storage, ..case.clone() }, false), random.pick(&ORDERS)));
        }
        if l1 == 0.0 && !positive {
            papers.push((Paper::new(case, true), random.pick(&ORDERS)));
        }
    }
    papers
}

#[test]
fn saga_follows_its_listing_with_either_table() {
    for (paper, order) in papers(&SMOOTH_LOSSES) {
        for method in ["saga", "saga:table=after"] {
            let mut w = paper.case.zeros();
            let mut table = vec![w.clone(); paper.n()];
            for i in paper.rows(order).take(EPOCHS * paper.n()) {
                let next = paper.corrected(&w, i, &table[i], &mean(&table));
                table[i] = paper.grad(i, if method == "saga" { &w } else { &next });
                w = next;
            }
            paper.compare(method, order, EPOCHS as f64, &w);
        }
    }
}

#[test]
fn sag_follows_its_listing() {
    for (paper, order) in papers(&SMOOTH_LOSSES) {
        let mut w = paper.case.zeros();
        let mut table = vec![w.clone(); paper.n()];
        // A budget may end within an epoch.
        for i in paper.rows(order).take(7 * paper.n() / 2) {
            table[i] = paper.grad(i, &w);
            w = paper.step(&w, STEP, mean(&table));
        }
        paper.compare("sag", order, 3.5, &w);
    }
}

#[test]
fn svrg_follows_its_listing_with_any_length_and_anchor() {
    for (paper, order) in papers(&SMOOTH_LOSSES) {
        for (method, length) in [
            ("svrg", 24),
            ("svrg:length=10", 10),
            ("svrg:anchor=average", 24),
            ("svrg:anchor=average,length=61", 61),
        ] {
            let (mut anchor, mut rows) = (paper.case.zeros(), paper.rows(order));
            for _ in 0..EPOCHS {
                let full = paper.mean_grad(0..paper.n(), &anchor);
                let (mut w, mut visited) = (anchor.clone(), vec![]);
                for i in rows.by_ref().take(length) {
                    visited.push(w.clone());
                    w = paper.corrected(&w, i, &paper.grad(i, &anchor), &full);
                }
                anchor = if method.contains("average") { mean(&visited) } else { w };
            }
            paper.compare(method, order, (EPOCHS * (24 + length)) as f64 / 24.0, &anchor);
        }
    }
}

#[test]
fn avrg_follows_its_listing() {
    for (paper, order) in papers(&SMOOTH_LOSSES) {
        let order = if order == Order::Replacement { Order::Reshuffle } else { order };
        let (mut w, mut g, mut rows) = (paper.case.zeros(), paper.case.zeros(), paper.rows(order));
        for epoch in 0..EPOCHS {
            let (anchor, mut seen) = (w.clone(), vec![]);
            for i in rows.by_ref().take(paper.n()) {
                let stale = if epoch == 0 { paper.case.zeros() } else { paper.grad(i, &anchor) };
                seen.push(paper.grad(i, &w));
                w = paper.corrected(&w, i, &stale, &g);
            }
            g = mean(&seen);
        }
        paper.compare("avrg", order, EPOCHS as f64, &w);
    }
}

#[test]
fn scsg_follows_its_listing_on_consecutive_batches() {
    for (paper, _) in papers(&SMOOTH_LOSSES) {
        for (method, size) in [("scsg:batch=8", 8), ("scsg:batch=0.25,output=average", 6)] {
            let (mut w, mut stages) = (paper.case.zeros(), vec![]);
            for first in (0..48).step_by(size) {
                let (anchor, batch) = (w.clone(), first % 24..first % 24 + size);
                let g = paper.mean_grad(batch.clone(), &anchor);
                batch.for_each(|i| w = paper.corrected(&w, i, &paper.grad(i, &anchor), &g));
                stages.push(w.clone());
            }
            let wanted = if method.contains("average") { mean(&stages) } else { w };
            paper.compare(method, Order::Cyclic, 4.0, &wanted);
        }
    }
}

/// The points from which each step of projected SGD starts, and the last one.
fn descend(
    paper: &Paper,
    order: Order,
    (steps, batch): (usize, usize),
    radius: f64,
    size: impl Fn(usize) -> f64,
) -> Vec<Vec<f64>> {
    let (mut points, mut rows) = (vec![paper.case.zeros()], paper.rows(order));
    for t in 0..steps {
        let w = &points[t];
        let mut next = paper.step(w, size(t), paper.mean_grad(rows.by_ref().take(batch), w));
        let ball = if paper.own { next.len() } else { paper.case.weight_count() };
        let norm = next[..ball].iter().map(|w| w * w).sum::<f64>().sqrt();
        next[..ball].iter_mut().for_each(|w| *w *= (radius / norm).min(1.0));
        points.push(next);
    }
    points
}

fn all_losses() -> Vec<Loss> {
    [&SMOOTH_LOSSES[..], &[Loss::Hinge, Loss::Absolute]].concat()
}

#[test]
fn sgd_follows_the_schedule_by_cycles_with_each_average() {
    for (paper, order) in papers(&all_losses()) {
        let size = |t| STEP / ((t / 24 + 1) as f64).powf(0.75);
        let points = descend(&paper, order, (96, 1), f64::INFINITY, size);
        let firsts: Vec<_> = points[..96].iter().step_by(24).cloned().collect();
        for (method, wanted) in [
            ("sgd:average=none", points[96].clone()),
            ("sgd:average=none,cycles=2", points[48].clone()),
            ("sgd", weighted_mean(&points[..96], |t| t as f64 + 1.0)),
            ("sgd:average=uniform,over=cycle", mean(&firsts)),
            ("sgd:average=suffix,suffix=0.75,over=cycle", mean(&firsts[1..])),
        ] {
            paper.compare(method, order, 4.0, &wanted);
        }
    }
}

#[test]
fn sgd_follows_the_schedule_by_steps_on_a_ball_and_in_batches() {
    for (paper, order) in papers(&all_losses()) {
        let smooth = paper.case.l1 == 0.0 && !paper.case.positive;
        let (radius, ball) = if smooth { (0.03, ",radius=0.03") } else { (f64::INFINITY, "") };
        for batch in [1, 4] {
            let steps = 96 / batch;
            let points = descend(&paper, order, (steps, batch), radius, |t| STEP / (t + 1) as f64);
            for (average, wanted) in [
                ("none", points[steps].clone()),
                ("uniform", mean(&points[..steps])),
                ("suffix", mean(&points[steps / 2..steps])),
                ("weighted", weighted_mean(&points[..steps], |t| t as f64 + 1.0)),
            ] {
                let method =
                    format!("sgd:clock=step,decay=1,batch={batch},average={average}{ball}");
                paper.compare(&method, order, 4.0, &wanted);
            }
        }
        let points = descend(&paper, order, (24, 1), radius, |t| STEP / ((t + 1) as f64).sqrt());
        paper.compare(
            &format!("online:{}", ball.trim_matches(',')),
            order,
            4.0,
            &mean(&points[..24]),
        );
    }
}

#[test]
fn drr_follows_its_listing() {
    let smooth =
        [Loss::Logistic, Loss::Squared, Loss::Poisson, Loss::ReferenceSoftmax { classes: 3 }];
    for (paper, _) in papers(&smooth) {
        let case = &paper.case;
        if case.l2 == 0.0 || case.l1 > 0.0 || case.positive {
            continue;
        }
        let size = |t| STEP / ((t / 24 + 1) as f64).powf(0.6);
        let points = descend(&paper, Order::Reshuffle, (96, 1), f64::INFINITY, size);
        let len = points[0].len();
        let (mut sum, mut v) = (vec![0.0; len * len], case.zeros());
        for (w, i) in points.iter().zip(paper.rows(Order::Reshuffle)).take(96).skip(72) {
            let (mut gradient, mut hessian) = (case.zeros(), vec![0.0; len * len]);
            case.add_row(paper.components[i], w, 0.0, &mut gradient, &mut hessian);
            paper.add_l2(w, &mut gradient);
            (0..case.weight_count()).for_each(|at| hessian[at * len + at] += case.l2);
            for (row, slope) in hessian.chunks(len).zip(gradient) {
                v = plus(&v, slope / 2.0, row);
            }
            sum = plus(&sum, 1.0, &hessian);
        }
        let average = mean(&[points[48].clone(), points[72].clone()]);
        let wanted = plus(&average, (size(48) + size(72)) / 2.0, &reference::solve(sum, v));
        paper.compare("drr:decay=0.6,cycles=4", Order::Reshuffle, 4.0, &wanted);
    }
}

#[test]
fn finito_follows_its_listing_on_a_users_sum() {
    for (paper, order) in papers(&SMOOTH_LOSSES).into_iter().filter(|pair| pair.0.own) {
        let mut table = vec![paper.case.zeros(); paper.n()];
        for i in paper.rows(order).take(EPOCHS * paper.n()) {
            let w = mean(&table);
            table[i] = plus(&w, -STEP, &paper.grad(i, &w));
        }
        paper.compare("finito", order, EPOCHS as f64, &mean(&table));
    }
}

/// Compares a dual method with `update`, which maps a row's scores, duals, `q` and target to new duals.
fn compare_duals(
    solver: Solver,
    losses: &[Loss],
    update: impl Fn(&Case, &[f64], &[f64], f64, f64) -> Vec<f64>,
) {
    for (mut paper, order) in papers(losses).into_iter().filter(|p| !p.0.own && p.0.case.l2 > 0.0) {
        paper.case.intercept = false;
        let (case, n) = (&paper.case, paper.n());
        let solver = solver.clone().order(order).seed(SEED).tolerance(0.0).max_passes(8.0);
        let solution = case.solve(&solver).unwrap();
        assert!(solution.epochs >= EPOCHS);
        let (mut duals, mut sum) = (vec![vec![0.0; case.loss.outputs()]; n], case.zeros());
        for i in paper.rows(order).take(solution.epochs * n) {
            let (row, importance) = paper.components[i];
            let rate = importance / (n as f64 * case.l2);
            let reach = rate * case.rows[row].iter().map(|(_, x)| x * x).sum::<f64>();
            let scores = case.scores(row, &paper.prox(sum.clone(), 1.0 / case.l2));
            let new = update(case, &scores, &duals[i], reach, case.targets[row]);
            for (k, change) in plus(&new, -1.0, &duals[i]).into_iter().enumerate() {
                case.terms(row, k).for_each(|(at, x)| sum[at] -= rate * change * x);
            }
            duals[i] = new;
        }
        let context = format!("{}, {order}, {case}", solution.strategy);
        assert_close(&point(&solution), &paper.prox(sum, 1.0 / case.l2), 1e-10, &context);
    }
}

/// The other losses have no closed form, and take a Newton step towards that maximum.
#[test]
fn sdca_maximises_the_dual_along_each_row() {
    let losses = [
        Loss::Squared,
        Loss::Huber { delta: 0.5 },
        Loss::SquaredHinge,
        Loss::Hinge,
        Loss::Absolute,
    ];
    compare_duals(solver("sdca"), &losses, |case, scores, old, reach, target| {
        let (mut low, mut high) = (-100.0, 100.0);
        for _ in 0..60 {
            let dual = (low + high) / 2.0;
            let score = scores[0] - reach * (dual - old[0]);
            let slope = reference::local(case.loss, &[score], target, 0.0).slopes[0];
            *(if dual < slope { &mut low } else { &mut high }) = dual;
        }
        vec![low]
    });
}

#[test]
fn finito_is_damped_miso_on_a_linear_model() {
    let damped = |case: &Case, scores: &[f64], old: &[f64], damping, target| {
        let slopes = reference::local(case.loss, scores, target, 0.0).slopes;
        plus(old, damping, &plus(&slopes, -1.0, old))
    };
    let fixed = solver("finito").step(Step::Fixed(STEP));
    compare_duals(fixed, &SMOOTH_LOSSES, |case, scores, old, _, target| {
        damped(case, scores, old, STEP * case.l2, target)
    });
    compare_duals(solver("finito"), &[Loss::Logistic], |case, scores, old, reach, target| {
        damped(case, scores, old, 1.0 / (1.0 + reach / 4.0), target)
    });
}
