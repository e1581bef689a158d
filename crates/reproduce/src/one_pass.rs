//! Shamir's three rates for a single permutation, on generated rows of norm 1.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use reshuffle::{Loss, OnlineLearner, Order, ProjectedGradientDescent, Solver, Step};

use crate::common::Result;
use crate::measure::{Curve, dot, listing, mean, stop_if, watch};
use crate::report::{draw, linear, log, panel, rates, table};
use crate::sets::Set;

const ROWS: usize = 1 << 14;
const COLUMNS: usize = 10;
/// Short of all rows, near which sampling without replacement does better than its bound.
const STEPS: [usize; 6] = [128, 256, 512, 1024, 2048, 4096];
const SEEDS: u64 = 40;
/// The ball, which holds each optimum.
const RADIUS: f64 = 3.0;
const LIPSCHITZ_L2: f64 = 0.01;
const RIDGE_L2: f64 = 0.05;
/// Theorem 4's epochs that fit in one permutation.
const EPOCHS: usize = 8;

struct Task {
    set: Set,
    loss: Loss,
    l2: f64,
    least: f64,
}

impl Task {
    fn new(loss: Loss, l2: f64) -> Result<Self> {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
        let mut draw = || random.random_range(-1.0..1.0);
        let values = (0..ROWS * COLUMNS).map(|_| draw()).collect();
        let mut set = Set::dense(values, COLUMNS, vec![0.0; ROWS]).unit_rows();
        for row in 0..ROWS {
            let target: f64 = 0.15 * set.row(row).1.iter().sum::<f64>() + 0.5 * draw();
            set.targets[row] = if loss == Loss::Hinge { target.signum() } else { target };
        }
        let solver = Solver::new().method("sdca".parse()?).threads(1);
        let solver = solver.tolerance(if loss == Loss::Squared { 1e-15 } else { 1e-7 });
        let optimum = solver.max_passes(200.0).solve(&set.problem(loss, l2)?)?.coefficients;
        let mut task = Self { set, loss, l2, least: 0.0 };
        task.least = task.excess(optimum.weights());
        Ok(task)
    }

    /// `F(w) − F*`.
    fn excess(&self, weights: &[f64]) -> f64 {
        let weights = &weights[..COLUMNS];
        let losses = self.set.targets.iter().enumerate().map(|(row, y)| {
            let score = dot(self.set.row(row).1, weights);
            match self.loss {
                Loss::Hinge => (1.0 - y * score).max(0.0),
                Loss::Absolute => (score - y).abs(),
                _ => 0.5 * (score - y).powi(2),
            }
        });
        losses.sum::<f64>() / ROWS as f64 + 0.5 * self.l2 * dot(weights, weights) - self.least
    }
}

/// A learner that remembers the points it played.
struct Recorded(ProjectedGradientDescent, Vec<Vec<f64>>);

impl OnlineLearner for Recorded {
    fn point(&self) -> &[f64] {
        self.0.point()
    }

    fn update(&mut self, gradient: &[f64]) {
        self.1.push(self.0.point().to_vec());
        self.0.update(gradient);
    }
}

/// Corollary 1 bounds the mean of the first `T` points' errors, and so the error of their mean.
fn online(loss: Loss, seeds: u64) -> Result<[Curve; 2]> {
    let task = Task::new(loss, LIPSCHITZ_L2)?;
    let mut paths = Vec::new();
    for seed in 0..seeds {
        let learner = ProjectedGradientDescent::new(COLUMNS + 1, RADIUS, 2f64.sqrt() * RADIUS)?;
        let mut learner = Recorded(learner, Vec::new());
        learner.one_pass_linear(&task.set.problem(loss, task.l2)?, seed)?;
        paths.push(learner.1);
    }
    let mean_of_errors = Curve::of_means(&STEPS, seeds, |steps, seed| {
        // A sample of 32 evenly spaced points, which the seed shifts.
        let (path, stride) = (&paths[seed as usize], steps / 32);
        let shift = stride * (2 * seed as usize + 1) / (2 * seeds as usize);
        mean(32, |k| Ok(task.excess(&path[k as usize * stride + shift])))
    })?;
    let error_of_mean = Curve::of_means(&STEPS, seeds, |steps, seed| {
        let path = &paths[seed as usize][..steps];
        let coordinate = |j| path.iter().map(|point| point[j]).sum::<f64>() / steps as f64;
        Ok(task.excess(&(0..COLUMNS).map(coordinate).collect::<Vec<_>>()))
    })?;
    Ok([mean_of_errors, error_of_mean])
}

/// Theorem 3: the error after `T` steps of `1/(λt)`.
fn strongly_convex(task: &Task, average: &str, order: Order, seeds: u64) -> Result<Curve> {
    let method = format!("sgd:decay=1,clock=step,radius={RADIUS},average={average}");
    let (solver, problem) =
        (listing(&method, order, 1.0 / task.l2)?, task.set.problem(task.loss, task.l2)?);
    Curve::of_means(&STEPS, seeds, |steps, seed| {
        let solver = solver.clone().seed(seed).max_passes(steps as f64 / ROWS as f64);
        Ok(task.excess(solver.solve(&problem)?.coefficients.weights()))
    })
}

/// Theorem 4: the error after each epoch of Algorithm 1, with the theorem's step and length.
fn svrg(task: &Task, anchor: &str, order: Order) -> Result<Curve> {
    let solver = listing(&format!("svrg:anchor={anchor}"), order, 1.0)?.step(Step::Theory);
    let mut errors = Curve(vec![(0.0, task.excess(&[0.0; COLUMNS]))]);
    watch(&solver, &task.set.problem(task.loss, task.l2)?, |progress, point| {
        errors.0.push((progress.epoch as f64, task.excess(point.weights())));
        stop_if(progress.epoch == EPOCHS || errors.last() < 1e-12)
    })?;
    Ok(errors)
}

/// What an epoch divides the error by, as a geometric mean.
fn contraction(errors: &Curve) -> f64 {
    (errors.0[0].1 / errors.last()).powf(1.0 / (errors.0.len() - 1) as f64)
}

pub(crate) fn run() -> Result {
    let header = "Curve | Error after 4,096 steps | Fitted exponent";
    let against_steps = |curves| [panel(log("steps"), log("F - F*"), curves)];
    let names = [
        "hinge, mean of errors",
        "hinge, error of mean",
        "absolute, mean of errors",
        "absolute, error of mean",
    ];
    let curves = [online(Loss::Hinge, SEEDS)?, online(Loss::Absolute, SEEDS)?].concat();
    table(header, rates(&names, &curves));
    draw("online", "Online gradient descent", &names, &against_steps(&curves))?;

    let task = Task::new(Loss::Squared, RIDGE_L2)?;
    let names = ["uniform", "suffix", "weighted", "uniform, replacement"];
    let curves = [
        strongly_convex(&task, "uniform", Order::ShuffleOnce, SEEDS)?,
        strongly_convex(&task, "suffix", Order::ShuffleOnce, SEEDS)?,
        strongly_convex(&task, "weighted", Order::ShuffleOnce, SEEDS)?,
        strongly_convex(&task, "uniform", Order::Replacement, SEEDS)?,
    ];
    table(header, rates(&names, &curves));
    draw("strongly-convex", "Ridge with steps 1/(λt)", &names, &against_steps(&curves))?;

    let names = ["average", "random", "average, replacement"];
    let curves = [
        svrg(&task, "average", Order::ShuffleOnce)?,
        svrg(&task, "random", Order::ShuffleOnce)?,
        svrg(&task, "average", Order::Replacement)?,
    ];
    let row = |(name, curve)| format!("{name} | {:.0}", contraction(curve));
    table("Anchor | Factor an epoch", names.iter().zip(&curves).map(row));
    let panels = [panel(linear("epochs"), log("F - F*"), &curves)];
    draw("shuffle-once", "SVRG on one permutation", &names, &panels)
}

#[test]
fn online_errors_fall_as_one_over_the_root_of_the_steps() -> Result {
    for loss in [Loss::Hinge, Loss::Absolute] {
        let [bounded, output] = online(loss, 8)?;
        assert!((bounded.exponent() + 0.5).abs() < 0.15, "{loss:?}: {}", bounded.exponent());
        assert!(output.exponent() < -0.5 && output.last() < bounded.last(), "{loss:?}: {output:?}");
    }
    Ok(())
}

#[test]
fn errors_under_strong_convexity_fall_as_one_over_the_steps() -> Result {
    let task = Task::new(Loss::Squared, RIDGE_L2)?;
    for average in ["uniform", "suffix", "weighted"] {
        let exponent = strongly_convex(&task, average, Order::ShuffleOnce, SEEDS)?.exponent();
        assert!((-1.3..-0.85).contains(&exponent), "{average}: {exponent}");
    }
    Ok(())
}

#[test]
fn svrg_on_one_permutation_at_least_quarters_the_error_each_epoch() -> Result {
    let task = Task::new(Loss::Squared, RIDGE_L2)?;
    for anchor in ["average", "random"] {
        let errors = svrg(&task, anchor, Order::ShuffleOnce)?;
        assert!(contraction(&errors) >= 4.0, "{anchor}: {errors:?}");
    }
    Ok(())
}
