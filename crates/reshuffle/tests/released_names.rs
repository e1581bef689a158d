//! Every name that 0.1.0 re-exported from another crate still means the same item.
//!
//! `.ci/check-rust-api` checks each item where it is defined, and cannot follow re-exports.

use std::any::{Any, TypeId};

/// Asserts that each name is one type in both modules.
macro_rules! assert_same_types {
    ($here:ident, $there:ident: $($name:ident),+ $(,)?) => {
        $(
            let (here, there) = (TypeId::of::<$here::$name>(), TypeId::of::<$there::$name>());
            assert_eq!(here, there, stringify!($name));
        )+
    };
}

#[test]
fn the_facade_names_the_data_types() {
    use reshuffle::data;
    assert_same_types!(reshuffle, reshuffle_data: Labels, Matrix);
    assert_same_types!(data, reshuffle_data:
        Dataset, Decimal, Error, Features, Format, Indices, Labels, Matrix, PerRow, Precision,
        Progress, Reader, Scaling, Schema, ShapeError, Source, Summary, Values,
    );
}

#[test]
fn the_facade_names_the_model_types() {
    assert_same_types!(reshuffle, reshuffle_models:
        ClassWeights, Classes, CrossValidation, Curve, CurvePoint, Error, Evaluation, Evaluator,
        Examples, Family, Fit, Liblinear, Metric, Model, Predictions, Trainer, Training,
    );
}

#[test]
fn the_facade_names_the_solver_types() {
    assert_same_types!(reshuffle, reshuffle_solvers:
        Coefficients, Heterogeneity, Isa, IsaError, Loss, Matrix, Method, Note, Order, Penalty,
        Problem, Progress, ProjectedGradientDescent, Solution, Solver, Status, Step,
    );
    assert_eq!(TypeId::of::<reshuffle::SolverError>(), TypeId::of::<reshuffle_solvers::Error>());
}

#[test]
fn the_facade_names_the_distributed_solver() {
    use reshuffle::distributed as here;
    use reshuffle_solvers::distributed as there;
    assert_same_types!(here, there: Coordinator, Next, Reply, Request);
    assert_eq!(here::answer.type_id(), there::answer.type_id());
}

#[test]
fn the_facade_names_the_solver_traits_and_functions() {
    assert_eq!(
        TypeId::of::<dyn reshuffle::FiniteSum>(),
        TypeId::of::<dyn reshuffle_solvers::FiniteSum>()
    );
    assert_eq!(
        TypeId::of::<dyn reshuffle::OnlineLearner>(),
        TypeId::of::<dyn reshuffle_solvers::OnlineLearner>()
    );
    assert_eq!(
        reshuffle::heterogeneity_bound.type_id(),
        reshuffle_solvers::heterogeneity_bound.type_id()
    );
}
