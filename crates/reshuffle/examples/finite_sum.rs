//! Minimises a sum that is not a linear model: the site for a depot that is nearest, on average,
//! to many customers, with a weak pull towards the origin.
//!
//!     fᵢ(x) = √(1 + ‖x − customerᵢ‖²) + (PULL/2)‖x‖²

use reshuffle::{FiniteSum, Solver, Status};

const PULL: f64 = 0.01;

struct Depot {
    customers: Vec<[f64; 2]>,
}

impl Depot {
    /// The way from a customer to `x`, and its smoothed length.
    fn trip(&self, customer: usize, x: &[f64]) -> ([f64; 2], f64) {
        let way = [0, 1].map(|axis| x[axis] - self.customers[customer][axis]);
        (way, way[0].hypot(way[1]).hypot(1.0))
    }
}

impl FiniteSum for Depot {
    fn components(&self) -> usize {
        self.customers.len()
    }

    fn dimension(&self) -> usize {
        2
    }

    fn value(&self, i: usize, x: &[f64]) -> f64 {
        self.trip(i, x).1 + PULL / 2.0 * (x[0] * x[0] + x[1] * x[1])
    }

    fn gradient(&self, i: usize, x: &[f64], out: &mut [f64]) {
        let (way, length) = self.trip(i, x);
        out.copy_from_slice(&[0, 1].map(|axis| way[axis] / length + PULL * x[axis]));
    }

    fn smoothness(&self) -> f64 {
        1.0 + PULL
    }

    // This is what lets the solver prove its answer.
    fn strong_convexity(&self) -> f64 {
        PULL
    }
}

fn main() -> Result<(), reshuffle::SolverError> {
    // A spiral around (3, −2).
    let customer = |i: u32| {
        let (radius, angle) = (f64::from(i) / 500.0, f64::from(i));
        [3.0 + radius * angle.cos(), -2.0 + radius * angle.sin()]
    };
    let depot = Depot { customers: (0..2000).map(customer).collect() };

    for method in ["saga", "svrg", "avrg"] {
        let solver = Solver::new().method(method.parse()?).tolerance(1e-10);
        let solution = solver.minimize(&depot, &[0.0, 0.0])?;
        assert_eq!(solution.status, Status::Converged);
        println!("{method}: {:.4?} after {:.0} passes", solution.coefficients, solution.passes);
    }
    Ok(())
}

#[test]
fn each_method_converges() {
    main().unwrap();
}
