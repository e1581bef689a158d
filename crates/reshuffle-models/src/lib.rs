//! Linear classifiers and regressors: labels and classes, fitting, prediction, metrics,
//! cross-validation and model files.
//!
//! ```
//! use reshuffle_data::{Labels, Matrix};
//! use reshuffle_models::{Examples, Family, Trainer};
//!
//! let hours = [0.5, 1.0, 2.0, 3.0, 4.0, 5.5];
//! let passed = [0.0, 0.0, 1.0, 0.0, 1.0, 1.0];
//! let examples = Examples::new(Matrix::dense(&hours[..], 6, 1)?, Labels::Numbers(&passed))?;
//! let model = Trainer::new(Family::Logistic).fit(&examples)?.model;
//!
//! let predictions = model.predict(Matrix::dense(&[0.0, 6.0][..], 2, 1)?, None)?;
//! assert_eq!([predictions.class(0), predictions.class(1)], [0, 1]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod blocks;
mod budget;
mod class_weights;
mod classes;
mod cross_validation;
mod distribution;
mod error;
mod evaluate;
mod examples;
mod family;
mod file;
mod fold_rows;
mod folds;
mod held_out;
mod inference;
mod liblinear;
mod metrics;
mod model;
mod outputs;
mod predict;
mod rule;
mod scale;
mod scoring;
mod solving;
mod specification;
mod standard_errors;
mod targets;
mod task;
mod theta;
mod train;
mod warm_start;

pub use class_weights::ClassWeights;
pub use classes::Classes;
pub use cross_validation::{CrossValidation, Curve, CurvePoint};
pub use error::Error;
pub use evaluate::{Evaluation, Evaluator};
pub use examples::Examples;
pub use family::Family;
pub use inference::table::{Covariance, Inference, Interval, Term};
pub use liblinear::Liblinear;
pub use metrics::Metric;
pub use model::{Model, Training};
pub use predict::Predictions;
pub use rule::Rule;
pub use train::{Fit, Trainer};

/// What the command and the Python package build on. It may change with them.
#[doc(hidden)]
pub mod internal {
    pub use crate::blocks::each_block;
    pub use crate::budget::Budget;
    pub use crate::class_weights::{balanced_factors, check_two_classes};
    pub use crate::distribution::misfit;
    pub use crate::examples::Rows;
    pub use crate::inference::outline::Outline;
    pub use crate::inference::pass::{Request, Shard};
    pub use crate::inference::rounds::{Analysed, Analysis};
    pub use crate::inference::sums::Sums;
    pub use crate::scale::search::ScaleRule;
    pub use crate::solving::PartPath;
    pub use crate::specification::{Specification, to_model_rows};
    pub use crate::targets::Targets;
    pub use crate::task::Task;
    pub use crate::theta::{LARGEST_THETA, find_theta};
}
