//! Users' own finite sums, which also show the rows that a method chose at random.

use std::sync::Mutex;

use reshuffle_solvers::{
    FiniteSum, Loss, OnlineLearner, Order, ProjectedGradientDescent, Status, Step,
    heterogeneity_bound,
};

use crate::case::{Case, STORAGES};
use crate::listings::{Paper, STEP, mean, plus};
use crate::{assert_close, solver};

/// Writes down the component and the point of each gradient.
struct Recorder(Paper, Mutex<Vec<(usize, Vec<f64>)>>);

impl FiniteSum for Recorder {
    fn components(&self) -> usize {
        self.0.n()
    }

    fn dimension(&self) -> usize {
        self.0.dimension()
    }

    fn value(&self, i: usize, x: &[f64]) -> f64 {
        self.0.value(i, x)
    }

    fn gradient(&self, i: usize, x: &[f64], out: &mut [f64]) {
        self.1.lock().unwrap().push((i, x.to_vec()));
        self.0.gradient(i, x, out);
    }

    fn smoothness(&self) -> f64 {
        self.0.smoothness()
    }
}

fn small_case() -> Case {
    Case { l2: 0.0, ..Case::new(Loss::Logistic, (24, 3), 0.7, 4) }
}

/// A stage of SVRG or SCSG: its batch, its inner rows, and its iterates from the anchor on.
struct Stage {
    batch: Vec<usize>,
    inner: Vec<usize>,
    points: Vec<Vec<f64>>,
}

/// Runs a method with batches of `size`, and checks each inner step against the listing.
fn stages(method: &str, size: usize, passes: f64) -> Vec<Stage> {
    let recorder = Recorder(Paper::new(small_case(), true), Mutex::default());
    let solver = solver(method).step(Step::Fixed(STEP)).tolerance(0.0).max_passes(passes);
    solver.minimize(&recorder, &[0.0; 4]).unwrap();
    let (paper, calls) = (recorder.0, recorder.1.into_inner().unwrap());
    let (mut calls, mut stages) = (&calls[..calls.len() - paper.n()], vec![]);
    while let Some(batch) = calls.split_off(..size) {
        let anchor = &batch[0].1;
        assert!(batch.iter().all(|call| call.1 == *anchor));
        let batch: Vec<usize> = batch.iter().map(|call| call.0).collect();
        let (g, mut inner) = (paper.mean_grad(batch.clone(), anchor), vec![]);
        let mut points = vec![anchor.clone()];
        while let [(i, w), (again, stale), rest @ ..] = calls
            && i == again
        {
            assert_close(w, &points[inner.len()], 1e-12, method);
            assert_eq!(stale, anchor);
            points.push(paper.corrected(w, *i, &paper.grad(*i, anchor), &g));
            inner.push(*i);
            calls = rest;
        }
        stages.push(Stage { batch, inner, points });
    }
    stages
}

#[test]
fn scsg_follows_its_listing_in_each_variant() {
    // 7 does not divide the rows, so some batches straddle two permutations.
    for (size, length, inner) in [
        (6, "fixed", "batch"),
        (7, "fixed", "all"),
        (7, "geometric", "batch"),
        (6, "geometric", "all"),
        (24, "geometric", "all"),
    ] {
        let method = format!("scsg:batch={size},length={length},inner={inner}");
        let stages = stages(&method, size, 50.0 * size as f64);
        for pair in stages.windows(2) {
            assert_close(&pair[1].points[0], pair[0].points.last().unwrap(), 1e-12, &method);
            assert!(
                pair[0].batch.is_sorted_by(|a, b| a < b),
                "{method}: a row is in a batch twice"
            );
        }
        let inside = stages.iter().all(|stage| stage.inner.iter().all(|i| stage.batch.contains(i)));
        assert_eq!(inside, inner == "batch" || size == 24, "{method}");
        let share = |test: &dyn Fn(usize) -> bool| {
            stages.iter().filter(|stage| test(stage.inner.len())).count() as f64
                / stages.len() as f64
        };
        if length == "fixed" {
            assert!(share(&|length| length == size) > 0.99, "{method}");
            continue;
        }
        for least in [1, size, 2 * size] {
            let chance = (size as f64 / (size as f64 + 1.0)).powi(least as i32);
            assert_close(&[share(&|length| length >= least)], &[chance], 0.04, &method);
        }
    }
}

#[test]
fn a_random_anchor_is_any_point_from_which_a_step_started() {
    let stages = stages("svrg:anchor=random,length=5", 24, 60.0);
    let position = |pair: &[Stage]| {
        let is_next =
            |w: &Vec<f64>| plus(w, -1.0, &pair[1].points[0]).iter().all(|d| d.abs() < 1e-12);
        pair[0].points.iter().position(is_next).unwrap()
    };
    let positions: std::collections::BTreeSet<usize> = stages.windows(2).map(position).collect();
    assert!(positions.into_iter().eq(0..5));
}

#[test]
fn a_linear_model_takes_the_same_random_steps_as_its_own_sum() {
    for method in ["svrg:anchor=random", "scsg:batch=7,length=geometric", "scsg:inner=all", "scsg"]
    {
        let run = |paper: Paper| paper.run(solver(method).step(Step::Fixed(STEP)), 9.0);
        let wanted = run(Paper::new(small_case(), true));
        for storage in STORAGES {
            let found = run(Paper::new(Case { storage, ..small_case() }, false));
            assert_close(&found, &wanted, 1e-10, method);
        }
    }
}

#[test]
fn an_online_learner_averages_one_pass_over_one_permutation() {
    let case = Case { l2: 0.1, ..Case::new(Loss::Hinge, (40, 3), 0.7, 4) };
    let paper = Paper::new(case.clone(), true);
    let mut points = vec![case.zeros()];
    for (t, i) in Order::ShuffleOnce.rows(40, 3).take(39).enumerate() {
        let w = plus(&points[t], -0.7 / (t as f64 + 1.0).sqrt(), &paper.grad(i, &points[t]));
        let norm = w.iter().map(|w| w * w).sum::<f64>().sqrt();
        points.push(w.iter().map(|w| w * (0.5 / norm).min(1.0)).collect());
    }
    let learner = || ProjectedGradientDescent::new(4, 0.5, 0.7).unwrap();
    assert_close(&learner().one_pass(&paper, 3).unwrap(), &mean(&points), 1e-12, "own sum");
    let found = case.with_problem(|problem| learner().one_pass_linear(&problem, 3)).unwrap();
    assert_close(&[found.weights(), found.intercepts()].concat(), &mean(&points), 1e-12, "linear");
}

/// `½ (x − centre)²` for each centre, with the smoothness and the convexity that the user claims.
struct Spread(Vec<f64>, f64, f64);

impl FiniteSum for Spread {
    fn components(&self) -> usize {
        self.0.len()
    }

    fn dimension(&self) -> usize {
        1
    }

    fn value(&self, i: usize, x: &[f64]) -> f64 {
        (x[0] - self.0[i]).powi(2) / 2.0
    }

    fn gradient(&self, i: usize, x: &[f64], out: &mut [f64]) {
        out[0] = x[0] - self.0[i];
    }

    fn smoothness(&self) -> f64 {
        self.1
    }

    fn strong_convexity(&self) -> f64 {
        self.2
    }
}

#[test]
fn a_users_sum_converges_to_its_minimiser_and_nowhere_else() {
    let sums = [(vec![1.0, 2.0, 6.0], 3.0), (vec![3.0; 3], 3.0), (vec![0.0; 3], 0.0)];
    for method in ["auto", "sag", "saga", "svrg", "avrg", "scsg:batch=1", "finito"] {
        for (centres, least) in &sums {
            for (start, convexity) in [(1.0, 0.0), (1.0, 0.5), (1e20, 0.0)] {
                let sum = Spread(centres.clone(), 1.0, convexity);
                let run =
                    |trace| solver(method).tolerance(1e-10).trace(trace).minimize(&sum, &[start]);
                let (solution, context) = (run(false).unwrap(), format!("{method} from {start:e}"));
                // A table's running mean keeps the rounding error of a far start.
                if solution.status == Status::Converged {
                    assert_close(&solution.coefficients, &[*least], 1e-5, &context);
                } else {
                    assert!(start > 1.0, "{context}: {}", solution.status);
                }
                assert_eq!(run(true).unwrap().coefficients, solution.coefficients, "{context}");
            }
        }
    }
}

#[test]
fn a_smoothness_that_is_too_low_never_gives_a_false_answer() {
    for smoothness in [0.1, 1e-2, 1e-4] {
        let sum = Spread((0..21).map(f64::from).collect(), smoothness, 0.0);
        let solution = solver("saga").minimize(&sum, &[0.0]).unwrap();
        let right = (solution.coefficients[0] - 10.0).abs() < 1e-3;
        assert!(right || solution.status == Status::MaxPasses, "smoothness {smoothness}");
    }
}

#[test]
fn the_bound_on_heterogeneity_has_its_closed_form() {
    // The centres have mean 3 and variance H = 14/3. At a distance δ the bound is 2 H + 4 δ².
    let (sum, variance) = (Spread(vec![1.0, 2.0, 6.0], 1.0, 1.0), 14.0 / 3.0);
    let found = [3.0, 5.0].map(|x| heterogeneity_bound(&sum, &[x], variance / 2.0));
    assert_close(&found, &[2.0 * variance, 2.0 * variance + 16.0], 1e-12, "the bound");
}
