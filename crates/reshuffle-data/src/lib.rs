//! Dense and CSR views over `f32` or `f64`.

mod matrix;

pub use matrix::{Indices, Matrix, ShapeError, Values};
