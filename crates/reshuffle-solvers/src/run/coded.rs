//! A sparse matrix that is a table with one 0/1 feature for each level is fitted as that table.

use reshuffle_kernels::Table;

use crate::base::budget::Claim;
use crate::design::coded_copy::CodedCopy;
use crate::design::one_hot::Runs;
use crate::design::storage::Storage;
use crate::methods::algorithm::Reading;
use crate::plan::choice::choose_reading;
use crate::plan::method::Method;
use crate::problem::linear::Linear;
use crate::problem::profile::Profile;
use crate::problem::statement::Problem;
use crate::stepping::settings::Settings;

/// Without a column of this many levels, a sampled Hessian of the matrix does as well.
const FEWEST_LEVELS: usize = 64;

pub(super) struct Coded<'a> {
    copy: CodedCopy,
    _memory: Claim<'a>,
}

impl<'a> Coded<'a> {
    /// None unless `auto` would read the table in place, and there is room to spare for it.
    pub(super) fn of(
        method: &Method,
        settings: &Settings,
        linear: &Linear<'a>,
        fits: usize,
    ) -> Option<Self> {
        let (size, budget) = (linear.size, &linear.resources.budget);
        let Storage::Rows(matrix) = linear.storage else { return None };
        let is_free = method.name() == "auto" && !settings.is_steered();
        if !is_free || size.dense || size.features < FEWEST_LEVELS {
            return None;
        }
        let runs = Runs::find(matrix, FEWEST_LEVELS)?;
        let bytes = runs.row_bytes() * size.stored_rows as f64;
        (bytes <= 0.25 * budget.spare()).then_some(())?;
        let memory = budget.claim(bytes, String::new, "").ok()?;
        let copy = runs.copy(matrix);
        let table = copy.table();
        let as_table = Profile::of(&linear.stored_as(Storage::Table(&table)));
        let is_read = choose_reading(&as_table, settings, fits) == Reading::Table;
        is_read.then_some(Self { copy, _memory: memory })
    }

    pub(super) fn table(&self) -> Table<'_> {
        self.copy.table()
    }

    /// The problem on the table, if there is one.
    pub(super) fn rebind<'b>(linear: Linear<'b>, table: Option<&'b Table<'b>>) -> Linear<'b> {
        let resources = linear.resources;
        match table.map(Storage::Table) {
            Some(storage) => Linear::new(Problem { storage, ..linear.problem }, resources),
            None => linear,
        }
    }
}
