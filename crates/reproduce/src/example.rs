//! Gürbüzbalaban, Ozdaglar and Parrilo's Example 1: `f₁ = (x − 1)²/2` and `f₂ = (x + 1)²/2 + x²/2`,
//! whose sum is least at 0. Every run starts at 1, with steps `1/(k+1)^0.75`.

use reshuffle::{FiniteSum, Order};

use crate::common::Result;
use crate::measure::{Curve, dot, listing};
use crate::report::{cells, draw, linear, log, panel, table};

/// The average of the first iterates of the last half of the cycles.
pub(crate) const AVERAGED: &str = "sgd:average=suffix,over=cycle";
const METHODS: [(&str, &str, Order); 4] = [
    ("SGD", AVERAGED, Order::Replacement),
    ("Reshuffling", AVERAGED, Order::Reshuffle),
    ("DRR", "drr:", Order::Reshuffle),
    ("Fixed order", AVERAGED, Order::Cyclic),
];
/// Cycles, and the paths to average over.
const LENGTHS: [(usize, u64); 4] = [(50, 4000), (500, 4000), (5000, 1000), (50_000, 200)];
const BIAS: f64 = -1.0 / 6.0;

struct Parabolas;

impl FiniteSum for Parabolas {
    fn components(&self) -> usize {
        2
    }

    fn dimension(&self) -> usize {
        1
    }

    fn value(&self, i: usize, x: &[f64]) -> f64 {
        0.5 * [(x[0] - 1.0).powi(2), (x[0] + 1.0).powi(2) + x[0].powi(2)][i]
    }

    fn gradient(&self, i: usize, x: &[f64], out: &mut [f64]) {
        out[0] = [x[0] - 1.0, 2.0 * x[0] + 1.0][i];
    }

    fn smoothness(&self) -> f64 {
        2.0
    }
}

struct Outcome {
    /// The mean squared error of each method.
    errors: Vec<f64>,
    /// The mean of `x̄/ᾱ` under reshuffling.
    bias: f64,
}

fn simulate(cycles: usize, paths: u64) -> Result<Outcome> {
    let mut ends = Vec::new();
    for (_, method, order) in METHODS {
        let solver = listing(&format!("{method},cycles={cycles}"), order, 1.0)?;
        let end =
            |seed| Ok(solver.clone().seed(seed).minimize(&Parabolas, &[1.0])?.coefficients[0]);
        let paths = if order == Order::Cyclic { 1 } else { paths };
        ends.push((0..paths).map(end).collect::<Result<Vec<_>>>()?);
    }
    let steps = (cycles / 2..cycles).map(|cycle| (cycle as f64 + 1.0).powf(-0.75));
    let mean_step = steps.sum::<f64>() / (cycles / 2) as f64;
    Ok(Outcome {
        errors: ends.iter().map(|ends| dot(ends, ends) / ends.len() as f64).collect(),
        bias: ends[1].iter().sum::<f64>() / paths as f64 / mean_step,
    })
}

pub(crate) fn run() -> Result {
    let names = METHODS.map(|method| method.0);
    let (mut errors, mut rows) = (vec![Curve::default(); names.len()], Vec::new());
    let mut biases = vec![Curve::default(); names.len() + 1];
    for (cycles, paths) in LENGTHS {
        let (outcome, x) = (simulate(cycles, paths)?, cycles as f64);
        errors.iter_mut().zip(&outcome.errors).for_each(|(curve, &y)| curve.0.push((x, y)));
        biases[1].0.push((x, outcome.bias));
        biases[names.len()].0.push((x, BIAS));
        let row = cells(outcome.errors.iter().map(|error| format!("{error:.1e}")));
        rows.push(format!("{cycles} | {paths} | {row} | {:.3}", outcome.bias));
    }
    let exponents = cells(errors.iter().map(|curve| format!("{:.2}", curve.exponent())));
    rows.push(format!("Fitted exponent | | {exponents} |"));
    table(&format!("Cycles | Paths | {} | x̄/ᾱ", cells(names)), rows);
    let panels = [
        panel(log("cycles"), log("mean squared error"), &errors),
        panel(log("cycles"), linear("mean error / mean step"), &biases),
    ];
    draw("example", "Two parabolas", &[&names[..], &["-1/6"]].concat(), &panels)
}

#[test]
fn drr_beats_reshuffling_which_beats_sgd_and_the_bias_tends_to_a_sixth() -> Result {
    // From 4,000 paths of a NumPy transcription.
    let expected =
        [(500, [8.4e-4, 4.8e-6, 1.8e-7], -0.179), (5000, [8.8e-5, 1.4e-7, 6.4e-10], -0.173)];
    let mut distances = Vec::new();
    for (cycles, errors, bias) in expected {
        let outcome = simulate(cycles, 150)?;
        for (found, expected) in outcome.errors.iter().zip(errors) {
            // Three standard errors of a mean of 150 squares.
            assert!((found / expected - 1.0).abs() < 0.35, "{found:e} is not {expected:e}");
        }
        assert!((outcome.bias - bias).abs() < 0.005, "{} is not {bias}", outcome.bias);
        distances.push((outcome.bias - BIAS).abs());
    }
    assert!(distances[1] < distances[0], "{distances:?}");
    Ok(())
}
