//! A method with its options.

use std::panic::RefUnwindSafe;

use super::setup::Setup;
use super::stepper::Stepper;
use crate::base::error::Result;
use crate::design::size::Size;
use crate::problem::linear::Linear;
use crate::regulariser::whole::Regulariser;
use crate::stepping::settings::Settings;

/// How a method reads X.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reading {
    ByRows,
    /// By rows, from a copy of dense rows without their zeros, of about this many entries.
    BySparseRows(usize),
    /// In place, whatever the layout.
    AsStored,
    /// By columns, from a transposed copy.
    ByColumns,
    /// In place, and through XᵀWX, which fits to the same rows can share.
    Moments,
    /// A table, in place. Under any other reading but `Moments`, a table is copied as a sparse matrix.
    Table,
}

pub(crate) trait Algorithm: Send + Sync + RefUnwindSafe {
    fn start<'a>(&self, setup: &mut Setup<'a>) -> Result<Box<dyn Stepper + 'a>>;

    /// The layout that suits `fits` runs on this problem.
    fn reading(&self, _: &Linear<'_>, _: &Settings, _fits: usize) -> Reading {
        Reading::ByRows
    }

    /// Whether it would start from the duals that passes shared with other fits find.
    fn takes_seeds(&self, _: &Linear<'_>, _: &Settings) -> bool {
        false
    }

    /// Whether a run that has converged goes on with exact Newton steps, where those are due.
    fn finishes(&self, _: &Regulariser, _: &Settings) -> bool {
        false
    }

    /// What it cannot do without, beside what the driver and a proof hold.
    fn footprint(&self) -> Footprint {
        Footprint { points: 5.0, tables: 0.0, row_bytes: 8.0 }
    }
}

/// Memory, in the units that grow with a problem.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Footprint {
    /// Vectors with a number for each weight, and with one for each row and output.
    pub(crate) points: f64,
    pub(crate) tables: f64,
    /// Further bytes for each row.
    pub(crate) row_bytes: f64,
}

impl Footprint {
    /// That of a stochastic method that remembers a residual for each row.
    pub(crate) const WITH_TABLE: Self = Self { points: 4.0, tables: 1.0, row_bytes: 8.0 };

    pub(crate) fn bytes(&self, size: Size) -> f64 {
        self.points * size.point_bytes()
            + self.tables * size.table_bytes()
            + self.row_bytes * size.stored_rows as f64
    }
}
