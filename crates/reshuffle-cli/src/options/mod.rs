//! The groups of flags that several commands share.

mod errors;
mod features;
mod groups;
mod model;
mod reading;
mod setter;
mod solving;
pub(crate) mod values;

pub(crate) use errors::Errors;
pub(crate) use model::{ModelOptions, PenaltyOptions, Prepared};
pub(crate) use reading::Input;
pub(crate) use setter::with;
pub(crate) use solving::{MethodOptions, NamedMethod, StopOptions};
