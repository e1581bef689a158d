//! What comes before the first epoch: the layout, the memory and the starting point.

use reshuffle_kernels::{Batch, Buffer};

use crate::base::budget::Claim;
use crate::base::error::Result;
use crate::base::resources::Resources;
use crate::certificate::certify::proof_bytes;
use crate::design::owned::{OwnedMatrix, SPARSE_ENTRY_BYTES};
use crate::design::size::Size;
use crate::design::storage::Storage;
use crate::design::sweep::Subset;
use crate::methods::algorithm::Reading;
use crate::methods::setup::Start;
use crate::plan::method::Method;
use crate::problem::coefficients::Coefficients;
use crate::problem::evaluation::Evaluation;
use crate::problem::linear::Linear;
use crate::problem::statement::Problem;
use crate::problem::sum::Sum;
use crate::stepping::settings::Settings;

/// Checks the problem and binds it. Rows that are read from here on count against the first fit.
pub(super) fn bind<'a>(
    problem: &Problem<'a>,
    settings: &Settings,
    resources: &'a Resources,
) -> Result<Linear<'a>> {
    problem.per_feature.check(problem.penalty)?;
    resources.meter.set_limit(settings.most_rows(problem.weighting.active));
    Ok(Linear::new(problem.clone(), resources))
}

/// An exact copy of X in another layout, for a method that needs one or is faster on one.
pub(super) struct WorkingCopy<'a> {
    lines: OwnedMatrix,
    by_columns: bool,
    _memory: Claim<'a>,
}

impl<'a> WorkingCopy<'a> {
    /// With `only_active`, the copy may leave out the rows of weight 0.
    pub(super) fn new(
        reading: Reading,
        linear: &Linear<'a>,
        only_active: bool,
    ) -> Result<Option<Self>> {
        let (resources, size) = (linear.resources, linear.size);
        let claim = |bytes| {
            resources.budget.claim(
                bytes,
                || "a copy of X by rows".into(),
                "store X in C order or as CSR",
            )
        };
        Ok(match reading {
            Reading::Table | Reading::Moments => None,
            _ if size.table.is_some() => Some(Self::of_table(reading, linear)?),
            // By columns, even a row of weight 0 is read.
            Reading::ByColumns
                if !size.by_columns
                    && (linear.weights.is_some() || !only_active)
                    && linear.layout.bad_value(None).is_some() =>
            {
                None
            }
            Reading::ByRows | Reading::ByColumns
                if size.by_columns == (reading == Reading::ByRows) =>
            {
                let entries = size.row_entries * size.stored_rows as f64;
                let memory = claim(if size.dense {
                    size.data_bytes()
                } else {
                    SPARSE_ENTRY_BYTES * entries
                })?;
                Some(Self {
                    lines: OwnedMatrix::transposed(linear.storage.lines(), resources),
                    by_columns: !size.by_columns,
                    _memory: memory,
                })
            }
            Reading::BySparseRows(entries) => {
                let memory = claim(SPARSE_ENTRY_BYTES * entries as f64)?;
                let is_wanted = |&row: &usize| {
                    (!only_active || linear.weight(row) > 0.0) && !resources.meter.cancelled()
                };
                let wanted = (0..linear.row_count).map(|row| Some(row).filter(is_wanted));
                OwnedMatrix::non_zeros(linear.rows(), wanted, linear.features, entries)
                    .map(|lines| Self { lines, by_columns: false, _memory: memory })
            }
            _ => None,
        })
    }

    /// With every row, as folds share it. It is dense if few of its values are 0.
    fn of_table(reading: Reading, linear: &Linear<'a>) -> Result<Self> {
        let (size, rows, features) = (linear.size, linear.row_count, linear.features);
        let (sparse, dense) = (size.expanded().data_bytes(), 8.0 * rows as f64 * features as f64);
        let memory = linear.resources.budget.claim(
            sparse.min(dense),
            || "a copy of the table with a feature for each level".into(),
            "use fewer rows, or a smooth loss with the method auto",
        )?;
        let by_columns = reading == Reading::ByColumns && linear.layout.bad_value(None).is_none();
        let lines = if by_columns {
            linear.layout.select(&Vec::from_iter(0..features as u32), None)
        } else if dense <= sparse {
            let mut values = Buffer::zeros(rows * features);
            for (row, into) in (0..).zip(values.chunks_exact_mut(features.max(1))) {
                linear.rows().add(Batch::new(&[row]), &[1.0], 1, into);
            }
            OwnedMatrix::dense(values, rows, features)
        } else {
            let most = rows * size.row_entries as usize;
            OwnedMatrix::non_zeros(linear.rows(), (0..rows).map(Some), features, most)
                .expect("a row has at most one entry for each column")
        };
        Ok(Self { lines, by_columns, _memory: memory })
    }

    pub(super) fn storage(&self) -> Storage<'_> {
        if self.by_columns {
            Storage::Columns(self.lines.view())
        } else {
            Storage::Rows(self.lines.view())
        }
    }
}

/// The bytes that a fit cannot do without: the method's, the proof's, and `points` more vectors of weights.
pub(super) fn footprint(method: &Method, linear: &Linear<'_>, points: f64) -> f64 {
    /// The start, the answer twice over, and the totals of a pass and of its proof.
    const POINTS: f64 = 6.0;
    let size = linear.size;
    method.algorithm().footprint().bytes(size)
        + (POINTS + points) * size.point_bytes()
        + proof_bytes(linear)
}

pub(super) fn claim_footprint<'a>(
    method: &Method,
    linear: &Linear<'a>,
    points: f64,
) -> Result<Claim<'a>> {
    let purpose = || {
        let (name, Size { rows, features, outputs, .. }) = (method.name(), linear.size);
        format!("fitting {outputs} × {features} weights to {rows} rows with the method {name}")
    };
    let advice = match method.name() {
        "auto" | "svrg" => "use fewer features or classes",
        _ => "use the method auto, or fewer features or classes",
    };
    linear.resources.budget.claim(footprint(method, linear, points), purpose, advice)
}

/// A caller's point is left for the origin if it overflows, or is so much worse that it would only mislead.
pub(super) fn starting_point(linear: &Linear<'_>, given: Option<&Coefficients>) -> Result<Start> {
    const MISLEADING: f64 = 1e4;
    let Some(given) = given else { return Ok(Start::new(linear.origin(), false)) };
    let point = linear.admit(given.to_point(linear.features, linear.outputs)?);
    let objective = objective_at(linear, &point);
    Ok(match objective <= MISLEADING * linear.baseline().unwrap_or(f64::MAX / MISLEADING) {
        true => Start { objective: Some(objective), ..Start::new(point, true) },
        false => Start::new(linear.origin(), false),
    })
}

/// The objective at a point, from a pass that is not counted. It is not a number if the gradient overflows.
pub(super) fn objective_at(sum: &dyn Sum, point: &[f64]) -> f64 {
    let evaluate = |linear: &Linear<'_>| {
        Evaluation::new(&linear.regulariser, point.into(), linear.evaluate(point, Subset::All))
            .objective
    };
    sum.resources().meter.unmetered(|| sum.linear().map_or(f64::NAN, evaluate))
}
