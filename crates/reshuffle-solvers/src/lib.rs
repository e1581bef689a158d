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

mod base;
mod certificate;
mod curvature;
mod design;
pub mod distributed;
mod loss;
mod methods;
mod plan;
mod problem;
mod regulariser;
mod run;
mod stepping;

pub use base::error::Error;
#[doc(hidden)]
pub use base::span::{begin_span, end_span};
pub use design::storage::Storage;
pub use loss::kind::Loss;
pub use plan::method::Method;
pub use problem::coefficients::Coefficients;
pub use problem::finite_sum::FiniteSum;
pub use problem::heterogeneity::{Heterogeneity, heterogeneity_bound};
pub use problem::solution::{Note, Progress, Solution, Status};
pub use problem::statement::Problem;
pub use regulariser::penalty::Penalty;
pub use reshuffle_data::Matrix;
pub use reshuffle_kernels::{Isa, IsaError, Table, TableColumn, TableError};
pub use run::learner::{OnlineLearner, ProjectedGradientDescent};
pub use run::penalty_path::PenaltyPath;
pub use run::solver::Solver;
#[doc(hidden)]
pub use run::stream;
pub use stepping::order::Order;
pub use stepping::settings::Step;
