//! Gürbüzbalaban, Ozdaglar and Parrilo's Figures 2 to 4: 50 random quadratics in 20 dimensions,
//!
//! ```text
//! fᵢ(x) = xᵀAᵢx + qᵢᵀx        Aᵢ = RᵢRᵢᵀ/20 + 5I        entries of Rᵢ and qᵢ uniform on [−50, 50]
//! ```

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use reshuffle::{FiniteSum, Order};

use crate::common::Result;
use crate::example::AVERAGED;
use crate::measure::{Curve, dot, listing};
use crate::report::{cells, draw, log, panel, table};

const COMPONENTS: usize = 50;
const DIMENSION: usize = 20;
const RIDGE: f64 = 5.0;
/// The paper's `R`.
const FIRST_STEP: f64 = 1e-3 / 3.0;
const CYCLES: [usize; 8] = [4, 10, 20, 40, 100, 300, 1000, 3000];
const PATHS: u64 = 20;
/// SAGA is at the limit of rounding soon after this many cycles.
const SAGA_CYCLES: usize = 40;

type Point = [f64; DIMENSION];

/// Each component's Hessian `2Aᵢ`, and its `qᵢ`.
struct Quadratics(Vec<([Point; DIMENSION], Point)>);

impl Quadratics {
    fn new() -> Self {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
        let mut draw = || -> Point { std::array::from_fn(|_| random.random_range(-50.0..50.0)) };
        let component = |_| {
            let root: [Point; DIMENSION] = std::array::from_fn(|_| draw());
            let mut hessian = root.map(|a| root.map(|b| 2.0 * dot(&a, &b) / DIMENSION as f64));
            (0..DIMENSION).for_each(|j| hessian[j][j] += 2.0 * RIDGE);
            (hessian, draw())
        };
        Self((0..COMPONENTS).map(component).collect())
    }

    /// By gradient descent: the sum's condition number is below 2.
    fn optimum(&self) -> Point {
        let (mut x, step) = ([0.0; DIMENSION], 1.0 / (COMPONENTS as f64 * self.smoothness()));
        for _ in 0..500 {
            let slope = |j: usize| self.0.iter().map(|(h, q)| dot(&h[j], &x) + q[j]).sum::<f64>();
            x = std::array::from_fn(|j| x[j] - step * slope(j));
        }
        x
    }

    /// `f(x) − f(x*)` for the sum `f`, without cancellation.
    fn excess(&self, x: &[f64], optimum: &Point) -> f64 {
        let error: Point = std::array::from_fn(|j| x[j] - optimum[j]);
        self.0.iter().map(|(hessian, _)| half_form(hessian, &error)).sum()
    }
}

fn half_form(hessian: &[Point; DIMENSION], x: &[f64]) -> f64 {
    0.5 * dot(&hessian.map(|row| dot(&row, x)), x)
}

impl FiniteSum for Quadratics {
    fn components(&self) -> usize {
        COMPONENTS
    }

    fn dimension(&self) -> usize {
        DIMENSION
    }

    fn value(&self, i: usize, x: &[f64]) -> f64 {
        half_form(&self.0[i].0, x) + dot(&self.0[i].1, x)
    }

    fn gradient(&self, i: usize, x: &[f64], out: &mut [f64]) {
        out.copy_from_slice(&self.0[i].1);
        for (column, x) in self.0[i].0.iter().zip(x) {
            out.iter_mut().zip(column).for_each(|(out, entry)| *out += entry * x);
        }
    }

    fn hessian(&self, i: usize, _: &[f64], out: &mut [f64]) {
        out.copy_from_slice(self.0[i].0.as_flattened());
    }

    /// The largest eigenvalue of any Hessian, by power iteration.
    fn smoothness(&self) -> f64 {
        let largest = |hessian: &[Point; DIMENSION]| {
            let (mut vector, mut norm) = ([1.0; DIMENSION], 1.0);
            for _ in 0..30 {
                vector = hessian.map(|row| dot(&row, &vector) / norm);
                norm = dot(&vector, &vector).sqrt();
            }
            norm
        };
        self.0.iter().map(|(hessian, _)| largest(hessian)).fold(0.0, f64::max)
    }
}

/// The mean excess of SGD, reshuffling, DRR and SAGA against cycles.
fn simulate(cycles: &[usize], paths: u64) -> Result<Vec<Curve>> {
    let sum = Quadratics::new();
    let optimum = sum.optimum();
    let excess = |solver: reshuffle::Solver| -> Result<f64> {
        Ok(sum.excess(&solver.minimize(&sum, &[0.0; DIMENSION])?.coefficients, &optimum))
    };
    let mut curves = Vec::new();
    for (method, order) in
        [(AVERAGED, Order::Replacement), (AVERAGED, Order::Reshuffle), ("drr:", Order::Reshuffle)]
    {
        curves.push(Curve::of_means(cycles, paths, |cycles, seed| {
            excess(listing(&format!("{method},cycles={cycles}"), order, FIRST_STEP)?.seed(seed))
        })?);
    }
    // The step that SAGA's authors give for strongly convex components.
    let step = 0.5 / (2.0 * RIDGE * COMPONENTS as f64 + sum.smoothness());
    let saga = listing("saga", Order::Replacement, step)?;
    let early = &cycles[..cycles.partition_point(|&cycles| cycles <= SAGA_CYCLES)];
    curves.push(Curve::of_means(early, paths, |cycles, seed| {
        // The last pass of a budget measures the result.
        excess(saga.clone().max_passes(cycles as f64 + 1.0).seed(seed))
    })?);
    Ok(curves)
}

pub(crate) fn run() -> Result {
    let (names, curves) = (["SGD", "Reshuffling", "DRR", "SAGA"], simulate(&CYCLES, PATHS)?);
    let row = |(at, cycles): (usize, &usize)| {
        let cell = |curve: &Curve| curve.0.get(at).map_or("".into(), |p| format!("{:.1e}", p.1));
        format!("{cycles} | {}", cells(curves.iter().map(cell)))
    };
    table(&format!("Cycles | {}", cells(names)), CYCLES.iter().enumerate().map(row));
    let panels = [panel(log("cycles"), log("mean of f - f*"), &curves)];
    draw("quadratics", "50 quadratics in 20 dimensions", &names, &panels)
}

#[test]
fn in_20_dimensions_drr_beats_reshuffling_which_beats_sgd() -> Result {
    let errors: Vec<_> = simulate(&[1000], 4)?.iter().map(Curve::last).collect();
    assert!(errors[2] < errors[1] && errors[1] < errors[0] / 100.0, "{errors:?}");
    Ok(())
}
