//! Hessians, sampled or whole, and the steps that they suggest.

pub(crate) mod column_quadratic;
pub(crate) mod diagonal;
pub(crate) mod exact;
pub(crate) mod head;
pub(crate) mod inverse;
pub(crate) mod leverage;
pub(crate) mod local_model;
pub(crate) mod pairs;
pub(crate) mod proximal;
pub(crate) mod quadratic;
pub(crate) mod quasi_newton;
pub(crate) mod recorded;
pub(crate) mod renewal;
pub(crate) mod sample;
pub(crate) mod schur;
pub(crate) mod support_factor;
pub(crate) mod system;
pub(crate) mod table_classes;
pub(crate) mod working_set;
