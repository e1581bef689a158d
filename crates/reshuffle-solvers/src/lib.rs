//! Variance-reduced methods that sample without replacement, and the proof of how close they got.
//!
//! A [`Solver`] minimises a linear model's [`Problem`], or any [`FiniteSum`]. It stops when a duality
//! gap proves that `(F − F*)/F` is within the tolerance.
//!
//! ```
//! use reshuffle_solvers::{Loss, Matrix, Penalty, Problem, Solver, Status};
//!
//! let (values, targets) = ([1.0, 2.0, 3.0], [2.0, 4.0, 6.0]);
//! let problem = Problem::new(Matrix::dense(&values[..], 3, 1)?, &targets, Loss::Squared)?
//!     .penalty(Penalty::new(2.0 / 3.0, 0.0)?);
//! let solution = Solver::new().tolerance(1e-12).solve(&problem)?;
//! assert_eq!(solution.status, Status::Converged);
//! assert!((solution.coefficients.weights()[0] - 1.0).abs() < 1e-5);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod certificate;
mod coefficients;
mod curvature;
pub mod distributed;
mod driver;
mod error;
mod finite_sum;
mod heterogeneity;
mod iterate;
mod learner;
mod linear;
mod loss;
mod methods;
mod order;
mod path;
mod penalty;
mod problem;
mod resources;
mod solution;
mod solver;
mod sum;
mod team;
mod vector;

pub use coefficients::Coefficients;
pub use error::Error;
pub use finite_sum::FiniteSum;
pub use heterogeneity::{Heterogeneity, heterogeneity_bound};
pub use learner::{OnlineLearner, ProjectedGradientDescent};
pub use loss::Loss;
pub use methods::Method;
pub use order::Order;
pub use penalty::Penalty;
pub use problem::Problem;
pub use reshuffle_data::Matrix;
pub use reshuffle_kernels::{Isa, IsaError};
pub use solution::{Note, Progress, Solution, Status};
pub use solver::{Solver, Step};
