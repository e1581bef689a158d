//! What a run gives back.

use std::fmt;

use super::coefficients::Coefficients;

/// The result of a run. For a user's own finite sum, the coefficients are a `Vec<f64>`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution<C = Coefficients> {
    /// The best point known, whatever the status.
    pub coefficients: C,
    /// Why the run ended.
    pub status: Status,
    /// `F` at that point; none if the budget did not allow a pass to measure it.
    pub objective: Option<f64>,
    /// A proved bound on `(F − F*)/F`; none without a penalty, or without the objective.
    pub gap: Option<f64>,
    /// How far the weights may be from the optimum's, as a Euclidean distance. It is a proved bound
    /// where every weight has an l2 penalty, and otherwise an estimate. None if nothing was measured,
    /// or there is no finite optimum.
    pub coef_error: Option<f64>,
    /// The rank of the centred rows, from a direct solve without a penalty.
    pub rank: Option<usize>,
    /// Their singular values, falling, from the same solves.
    pub singular_values: Option<Vec<f64>>,
    /// Rows read, over the number of rows. Set-up and proofs count.
    pub passes: f64,
    /// Epochs, stages or iterations, as the method counts them.
    pub epochs: usize,
    /// The methods that ran, with their options.
    pub strategy: String,
    /// What the run found out about the problem.
    pub notes: Vec<Note>,
    /// One entry for each epoch.
    pub history: Vec<Progress>,
    /// From a direct solve: what holds for each output on its own.
    pub(crate) outputs: Vec<OutputProof>,
}

/// One output's objective, and absolute bounds on its error and on its weights'.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct OutputProof {
    pub(crate) objective: f64,
    pub(crate) excess: f64,
    pub(crate) distance: f64,
}

impl OutputProof {
    /// That of the sum of the outputs' objectives.
    pub(crate) fn joint(outputs: &[Self]) -> Self {
        outputs.iter().fold(Self::default(), |sum, part| Self {
            objective: sum.objective + part.objective,
            excess: sum.excess + part.excess,
            distance: sum.distance.hypot(part.distance),
        })
    }
}

impl<C> Solution<C> {
    pub(crate) fn map<D>(self, convert: impl FnOnce(C) -> D) -> Solution<D> {
        let Self {
            coefficients, status, objective, gap, coef_error, rank, singular_values, ..
        } = self;
        let Self { passes, epochs, strategy, notes, history, outputs, .. } = self;
        let coefficients = convert(coefficients);
        Solution {
            coefficients,
            status,
            objective,
            gap,
            coef_error,
            rank,
            singular_values,
            passes,
            epochs,
            strategy,
            notes,
            history,
            outputs,
        }
    }
}

/// Why a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The gap is within the tolerance. Without a penalty, a scale-free estimate of the error is.
    Converged,
    /// The budget of passes, or the method's own number of epochs, ran out first.
    MaxPasses,
    /// More passes would not help: rounding hides further progress, or there is no minimiser.
    Stalled,
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Converged => "converged",
            Self::MaxPasses => "max-passes",
            Self::Stalled => "stalled",
        })
    }
}

/// Why a problem has no single best model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Note {
    /// The model puts every row in its own class, so larger weights are always better.
    Separable,
    /// Some rows can be fitted ever better at no cost to the others.
    PartlySeparable,
    /// All rows are of one class, or all counts are 0, so a larger intercept is always better.
    OneClass,
    /// A column is a combination of the intercept and the columns before it.
    Collinear {
        /// The column, counting from 0.
        column: usize,
    },
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::OneClass => {
                return write!(
                    f,
                    "all rows have the same target, so no finite intercept is best; check the targets and the weights"
                );
            }
            Self::Separable => {
                write!(f, "the classes are separable, so no finite weights are best")?
            }
            Self::PartlySeparable => write!(
                f,
                "some rows are separable from the rest, so some weights have no finite best value"
            )?,
            Self::Collinear { column } => write!(
                f,
                "column {column} (counting from 0) is collinear with others, so the weights are not unique"
            )?,
        }
        write!(f, "; add an l2 penalty")
    }
}

/// Where a run stands after an epoch.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// Epochs so far.
    pub epoch: usize,
    /// Rows read so far, over the number of rows.
    pub passes: f64,
    /// Gradients of components evaluated so far, over the number of rows.
    pub gradients: f64,
    /// Time so far.
    pub seconds: f64,
    /// The objective, if it was measured after this epoch.
    pub objective: Option<f64>,
    /// The proved gap, if it was measured after this epoch.
    pub gap: Option<f64>,
}
