//! Linear models, and other finite sums, minimised by variance-reduced stochastic methods that
//! sample without replacement. A run that says [`Status::Converged`] has proved how close it got.
//!
//! # Fit a model
//!
//! A [`Trainer`] turns [`Examples`] into a [`Model`]. The rows are borrowed, never copied.
//!
//! ```
//! use reshuffle::{Examples, Family, Labels, Matrix, Status, Trainer};
//!
//! let rows = [1.0, 0.0, 2.0, 1.0, 0.0, 1.0, 3.0, 0.5, 0.5, 2.0];
//! let matrix = Matrix::dense(&rows[..], 5, 2)?;
//! let examples = Examples::new(matrix, Labels::Numbers(&[1.0, 1.0, 0.0, 1.0, 0.0]))?;
//!
//! let fit = Trainer::new(Family::Logistic).fit(&examples)?;
//! assert_eq!(fit.solution.status, Status::Converged);
//! assert!(fit.solution.gap.is_some_and(|gap| gap <= 1e-6));
//! assert_eq!(fit.model.predict(matrix, None)?.class(3), 1);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! [`data::Reader`] loads LIBSVM, CSV and NumPy files and memory-mapped stores. An [`Evaluator`]
//! scores a model, [`CrossValidation`] chooses its penalty, and [`Model::save`] writes the file
//! that the `reshuffle` command and the Python package read.
//!
//! # Choose the method
//!
//! A [`Solver`] takes a [`Problem`] directly, or goes into [`Trainer::solver`].
//!
//! ```
//! use reshuffle::{Loss, Matrix, Order, Penalty, Problem, Solver};
//!
//! let matrix = Matrix::dense(&[1.0, 2.0, 3.0][..], 3, 1)?;
//! let problem = Problem::new(matrix, &[2.0, 4.0, 6.0], Loss::Squared)?
//!     .intercept(false)
//!     .penalty(Penalty::new(1.0 / 3.0, 0.0)?);
//! let solver = Solver::new().method("saga".parse()?).order(Order::Reshuffle).tolerance(1e-12);
//!
//! // Ridge regression on one feature: w = Σxy / (Σx² + n·l2).
//! let weight = solver.solve(&problem)?.coefficients.weights()[0];
//! assert!((weight - 28.0 / 15.0).abs() < 1e-5);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! For a sum that is not a linear model, implement [`FiniteSum`] and call [`Solver::minimize`].
//!
//! # Features
//!
//! `all-formats`, a default, turns on `csv`, `numpy`, `gzip`, `bzip2`, `xz` and `zstd`. LIBSVM
//! text and the store are always there. `faer`, also a default, `ndarray` and `sprs` let those
//! crates' views become a [`Matrix`] without a copy, if their rows are contiguous.

pub use reshuffle_data as data;
pub use reshuffle_data::{Labels, Matrix};
#[doc(hidden)]
pub use reshuffle_models::internal;
pub use reshuffle_models::{
    ClassWeights, Classes, Covariance, CrossValidation, Curve, CurvePoint, Error, Evaluation,
    Evaluator, Examples, Family, Fit, Inference, Interval, Liblinear, Metric, Model, Predictions,
    Rule, Term, Trainer, Training,
};
pub use reshuffle_solvers::{
    Coefficients, Error as SolverError, FiniteSum, Heterogeneity, Isa, IsaError, Loss, Method,
    Note, OnlineLearner, Order, Penalty, PenaltyPath, Problem, Progress, ProjectedGradientDescent,
    Solution, Solver, Status, Step, Storage, Table, TableColumn, TableError, distributed,
    heterogeneity_bound,
};
#[doc(hidden)]
pub use reshuffle_solvers::{begin_span, end_span, stream};
