//! The groups of flags that several commands share.

mod model;
mod reading;
mod solving;
pub(crate) mod values;

pub(crate) use model::{ModelOptions, PenaltyOptions, Prepared};
pub(crate) use reading::Input;
pub(crate) use solving::{MethodOptions, NamedMethod, StopOptions};

/// Applies a builder's setter if its flag was given.
pub(crate) fn with<B, T>(builder: B, value: Option<T>, set: impl FnOnce(B, T) -> B) -> B {
    match value {
        Some(value) => set(builder, value),
        None => builder,
    }
}
