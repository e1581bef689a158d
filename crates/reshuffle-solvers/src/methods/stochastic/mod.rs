//! The methods of the five papers, and their relatives.

pub(crate) mod avrg;
pub(crate) mod drr;
pub(crate) mod finito;
pub(crate) mod online;
pub(crate) mod sag;
pub(crate) mod saga;
pub(crate) mod scsg;
pub(crate) mod sgd;
pub(crate) mod stream;
pub(crate) mod svrg;
