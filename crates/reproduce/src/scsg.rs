//! Lei and Jordan's Figure 1: softmax on MNIST with nine weight rows, an intercept and no penalty.

use reshuffle::{Coefficients, Loss, Order, Problem, Solution, Solver};

use crate::common::Result;
use crate::measure::{Curve, dot, in_parallel, listing, stop_if, watch};
use crate::report::{cells, draw, linear, log, panel, table};
use crate::sets::{Set, Sets};

const CLASSES: usize = 10;
const SHARES: [f64; 3] = [0.01, 0.05, 0.25];
const VARIANTS: [(&str, &str); 4] = [
    ("SCSG", "length=geometric,inner=all"),
    ("fixed length", "length=fixed,inner=all"),
    ("rows from batch", "length=geometric,inner=batch"),
    ("both (default)", "length=fixed,inner=batch"),
];
const PASSES: f64 = 6.0;
/// Runs to average over, as the gradient at one point is noisy.
const SEEDS: u64 = 3;

struct Digits<'a> {
    set: &'a Set,
    problem: Problem<'a>,
}

impl<'a> Digits<'a> {
    fn new(set: &'a Set) -> Result<Self> {
        let problem = set.problem(Loss::ReferenceSoftmax { classes: CLASSES }, 0.0)?;
        Ok(Self { set, problem: problem.intercept(true) })
    }

    /// `‖∇f‖²`.
    fn squared_gradient(&self, point: &Coefficients) -> Result<f64> {
        let scores = point.scores(self.set.matrix()?)?;
        let (mut weights, mut intercepts) =
            (vec![[0.0; CLASSES - 1]; self.set.columns], [0.0; CLASSES - 1]);
        for (row, scores) in scores.chunks_exact(CLASSES - 1).enumerate() {
            let top = scores.iter().copied().fold(0.0, f64::max);
            let odds: [f64; CLASSES - 1] = std::array::from_fn(|k| (scores[k] - top).exp());
            let (total, label) = ((-top).exp() + odds.iter().sum::<f64>(), self.set.targets[row]);
            let slopes: [f64; CLASSES - 1] =
                std::array::from_fn(|k| odds[k] / total - f64::from(label as usize == k + 1));
            let add = |sums: &mut [f64; CLASSES - 1], value: f64| {
                sums.iter_mut().zip(&slopes).for_each(|(sum, slope)| *sum += value * slope);
            };
            let (columns, values) = self.set.row(row);
            columns.iter().zip(values).for_each(|(&j, &x)| add(&mut weights[j as usize], x));
            add(&mut intercepts, 1.0);
        }
        weights.push(intercepts);
        Ok(dot(weights.as_flattened(), weights.as_flattened()) / (self.set.rows() as f64).powi(2))
    }

    /// `‖∇f‖²` at the first stage to end after each multiple of `stride` passes.
    fn curve(&self, solver: &Solver, stride: f64) -> Result<Curve> {
        let (mut points, mut next) = (Vec::new(), stride);
        watch(solver, &self.problem, |progress, point| {
            while progress.passes >= next && next <= PASSES {
                points.push((progress.passes, point.clone()));
                next += stride;
            }
            stop_if(next > PASSES)
        })?;
        let measure = |(passes, point): &(f64, _)| Ok((*passes, self.squared_gradient(point)?));
        points.iter().map(measure).collect::<Result<_>>().map(Curve)
    }

    /// The power of two that ends with the least gradient, by a walk from `2^guess`.
    fn tune(&self, method: &str, order: Order, guess: i32) -> Result<i32> {
        let score = |power| -> Result<f64> {
            let curve = self.curve(&listing(method, order, 2f64.powi(power))?, PASSES)?;
            Ok(curve.last())
        };
        let mut best = (guess, score(guess)?);
        for direction in [-1, 1] {
            loop {
                let next = (best.0 + direction, score(best.0 + direction)?);
                if next.1 >= best.1 {
                    break;
                }
                best = next;
            }
            if best.0 != guess {
                break;
            }
        }
        Ok(best.0)
    }

    /// The mean of the passes and of the logarithm of `‖∇f‖²`, over seeds that tuning did not use.
    fn mean_curve(&self, method: &str, order: Order, power: i32, stride: f64) -> Result<Curve> {
        let origin = vec![0.0; (CLASSES - 1) * self.set.columns];
        let start = self.squared_gradient(&Coefficients::new(origin, vec![0.0; CLASSES - 1])?)?;
        let mut points = vec![(0.0, 1.0); (PASSES / stride) as usize];
        for seed in 1..=SEEDS {
            let curve =
                self.curve(&listing(method, order, 2f64.powi(power))?.seed(seed), stride)?;
            for (mean, (x, y)) in points.iter_mut().zip(curve.0) {
                *mean = (mean.0 + x / SEEDS as f64, mean.1 * y.powf(1.0 / SEEDS as f64));
            }
        }
        points.insert(0, (0.0, start));
        Ok(Curve(points))
    }
}

/// The default SCSG on a quarter of a pass, with ten weight rows and `l2 = 1/n`; and its accuracy.
fn rough_answer(set: &Set) -> Result<(Solution, f64)> {
    let problem = set.problem(Loss::Softmax { classes: CLASSES }, 1.0 / set.rows() as f64)?;
    let solver = Solver::new().method("scsg".parse()?).max_passes(0.25);
    let solution = solver.solve(&problem.intercept(true))?;
    let scores = solution.coefficients.scores(set.matrix()?)?;
    let right = scores.chunks_exact(CLASSES).zip(&set.targets).filter(|&(scores, &label)| {
        scores.iter().filter(|&&score| score >= scores[label as usize]).count() == 1
    });
    Ok((solution, right.count() as f64 / set.rows() as f64))
}

pub(crate) fn run(sets: &Sets) -> Result {
    let set = sets.load("mnist10-raw")?;
    let digits = Digits::new(&set)?;
    let bounds = digits.problem.clone().intercept(false).heterogeneity();
    println!("H ≤ {:.2} and H* ≤ {:.2}", bounds.bound, bounds.uniform_bound);
    let (rough, accuracy) = rough_answer(&set)?;
    println!("{:.3} passes give an accuracy of {accuracy:.3}\n", rough.passes);

    let tuned = |method: &str, order, guess, stride| -> Result<(i32, Curve)> {
        let power = digits.tune(method, order, guess)?;
        Ok((power, digits.mean_curve(method, order, power, stride)?))
    };
    let svrg = tuned("svrg", Order::Replacement, -8, 2.0)?;
    let results = in_parallel(SHARES, |share| {
        let variant = |options| format!("scsg:batch={share},{options}");
        // The variants share one step, so that they differ in one thing.
        let power = digits.tune(&variant(VARIANTS[3].1), Order::Reshuffle, -8)?;
        let mut runs = Vec::new();
        for (_, options) in VARIANTS {
            runs.push((power, digits.mean_curve(&variant(options), Order::Reshuffle, power, 1.0)?));
        }
        let sgd = format!("sgd:decay=0,average=none,batch={}", (share * set.rows() as f64).round());
        runs.extend([tuned(&sgd, Order::Reshuffle, -1, 1.0)?, svrg.clone()]);
        let cell = |(power, curve): &(i32, Curve)| format!("{:.1} ({power})", curve.last().log10());
        let row = format!("{share} | {}", cells(runs.iter().map(cell)));
        let curves: Vec<_> = runs.into_iter().map(|run| run.1).collect();
        Ok((row, (format!("passes, B = {share} n"), curves)))
    })?;
    let (rows, columns): (Vec<_>, Vec<_>) = results.into_iter().unzip();
    let names = [&VARIANTS.map(|variant| variant.0)[..], &["mini-batch SGD", "SVRG"]].concat();
    println!("log₁₀ ‖∇f‖² after {PASSES} passes (and log₂ of the step):\n");
    table(&format!("B/n | {}", cells(&names)), rows);
    let panels =
        columns.iter().map(|(x, curves)| panel(linear(x), log("squared gradient"), curves));
    draw("scsg", "Softmax on MNIST", &names, &panels.collect::<Vec<_>>())
}

#[test]
#[ignore = "needs RESHUFFLE_SHARED"]
fn a_quarter_of_a_pass_classifies_mnist_and_pays_for_no_proof() -> Result {
    let (solution, accuracy) = rough_answer(&Sets::from_environment().load("mnist10-raw")?)?;
    assert!(solution.passes <= 0.25 && accuracy > 0.8, "{} passes, {accuracy}", solution.passes);
    assert_eq!((solution.objective, solution.gap), (None, None));
    Ok(())
}

#[test]
#[ignore = "needs RESHUFFLE_SHARED"]
fn the_bounds_on_mnist_are_the_papers() -> Result {
    let set = Sets::from_environment().load("mnist10-raw")?;
    let bounds = Digits::new(&set)?.problem.intercept(false).heterogeneity();
    assert_eq!(format!("{:.2} {:.2}", bounds.bound, bounds.uniform_bound), "174.25 585.64");
    Ok(())
}
