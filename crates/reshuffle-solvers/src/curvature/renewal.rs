//! When to build the quadratic model again, and how much to spend on it.
//!
//! It is renewed once slow progress has cost as much as building it did. If that is not enough, each
//! further one gets twice the rows and more columns, so the effort is never far above what was needed.

use super::local_model::{Effort, LocalModel};
use super::proximal::Proximal;
use super::quasi_newton::QuasiNewton;
use super::recorded::Curvatures;
use super::table_classes::TableClasses;
use crate::base::costs;
use crate::design::sweep::Subset;
use crate::problem::linear::Linear;

pub(crate) const FIRST_COLUMNS: usize = 1024;
/// A Cholesky factor of this size takes under a second, which keeps cancelling quick.
const MOST_COLUMNS: usize = 3072;
/// Sampled rows for each column. On pixels, 6 needed three more passes than 10.
pub(crate) const ROWS_PER_COLUMN: f64 = 9.0;
/// Where rows are cheap, a sample that costs this share of a pass saves whole passes.
const SAMPLE_SHARE: f64 = 0.3;
const PATH_FACTOR: f64 = 4.0;
/// An iteration that leaves more than this share of the decrement is slow.
const SLOW: f64 = 0.05;
/// Once the objective has changed by this share, so has the curvature, and renewal comes sooner.
const MOVED: f64 = 0.05;

/// The model and its history. It also serves the next fit of a path.
pub(crate) struct Renewal {
    pub(crate) model: Option<Box<dyn LocalModel>>,
    effort: Effort,
    /// Cycles of passes since the model was built, and the objective then.
    pub(crate) spent: f64,
    built_at: f64,
    /// Whether it was already renewed near this point, so that the sample must be at fault.
    repeated: bool,
}

/// The point at which a model is wanted.
pub(crate) struct Place<'a> {
    pub(crate) point: &'a [f64],
    pub(crate) gradient: &'a [f64],
    pub(crate) objective: f64,
    pub(crate) curvatures: Curvatures<'a>,
}

impl Renewal {
    pub(crate) fn new(columns: usize, seed: u64) -> Self {
        let effort = Effort {
            columns: columns.min(MOST_COLUMNS),
            rows_per_column: ROWS_PER_COLUMN,
            least_rows: 0,
            seed,
        };
        Self { model: None, effort, spent: 0.0, built_at: f64::INFINITY, repeated: false }
    }

    /// Whether to build anew, after an iteration that left `rate` of the decrement, when `passes`
    /// more at that rate would do.
    pub(crate) fn is_due(
        &mut self,
        linear: &Linear<'_>,
        place: &Place<'_>,
        rate: f64,
        passes: f64,
    ) -> bool {
        let Some(model) = self.model.as_ref().filter(|_| self.built_at.is_finite()) else {
            return true;
        };
        let moved = (self.built_at - place.objective).abs() > MOVED * place.objective;
        let patience = if moved { 0.25 } else { 1.0 };
        if rate <= SLOW
            || self.spent < patience * model.cycles()
            || (passes - 1.0) * linear.size.pass_cycles() < model.cycles()
        {
            return model.is_outgrown(linear, place.point, place.gradient);
        }
        if self.repeated && !moved && matches!(place.curvatures.subset, Subset::All) {
            self.effort.rows_per_column *= 2.0;
            if linear.regulariser.is_smooth() {
                self.effort.columns = (self.effort.columns * 3 / 2).clamp(16, MOST_COLUMNS);
            }
        }
        self.repeated = !moved;
        true
    }

    /// Leaves no model if the weights in use are too many for one.
    pub(crate) fn build(&mut self, linear: &Linear<'_>, place: &Place<'_>) {
        let width = linear.features.min(self.effort.columns) as f64;
        let row_cycles = costs::sparse_gram(1.0, linear.size.row_entries.min(width), width)
            * (linear.outputs as f64).powi(3);
        let pass_cycles = linear.size.row_cycles() * linear.count(place.curvatures.subset) as f64;
        let plenty = SAMPLE_SHARE * (pass_cycles + costs::NEGLIGIBLE) / row_cycles;
        self.effort.least_rows = (plenty * self.effort.rows_per_column / ROWS_PER_COLUMN) as usize;
        self.effort.seed = self.effort.seed.wrapping_add(1);
        // The old model's memory is freed first.
        self.model = None;
        self.model = if let Some(model) = TableClasses::new(linear, place.curvatures) {
            Some(Box::new(model))
        } else if linear.regulariser.is_smooth() {
            Some(Box::new(QuasiNewton::new(linear, place.curvatures, self.effort)))
        } else {
            // Only the columns in use, and as many again, are taken, so there is room to spare.
            let effort =
                Effort { columns: (5 * self.effort.columns / 2).min(MOST_COLUMNS), ..self.effort };
            Proximal::new(linear, place.curvatures, effort, place.point, place.gradient)
                .map(|model| Box::new(model) as _)
        };
        (self.spent, self.built_at) = (0.0, place.objective);
    }

    /// Asks for a new model, for a stage with other rows. The old one serves if none can be afforded.
    pub(crate) fn outdate(&mut self) {
        (self.built_at, self.repeated) = (f64::INFINITY, false);
    }

    /// The model, if its sample comes from these rows, so that it can tighten the proof.
    pub(crate) fn current(&self) -> Option<&dyn LocalModel> {
        self.model.as_deref().filter(|_| self.built_at.is_finite())
    }

    /// For the next fit of a path. A model that serves many fits is worth more rows.
    pub(crate) fn carried(self) -> Self {
        let rows_per_column = PATH_FACTOR * ROWS_PER_COLUMN;
        Self { repeated: false, effort: Effort { rows_per_column, ..self.effort }, ..self }
    }
}
