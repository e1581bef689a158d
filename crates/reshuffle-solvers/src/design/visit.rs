//! One step's row, and how the rows lie in memory.

use reshuffle_kernels::Batch;

/// A row to work on, and a later one to prefetch meanwhile.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Visit {
    row: u32,
    ahead: u32,
    /// Twice as far ahead, for what must be read to find a row.
    far: u32,
}

impl Visit {
    #[inline]
    pub(crate) fn new(row: u32, ahead: u32, far: u32) -> Self {
        Self { row, ahead, far }
    }

    pub(crate) fn only(row: u32) -> Self {
        Self { row, ahead: row, far: row }
    }

    #[inline]
    pub(crate) fn row(&self) -> usize {
        self.row as usize
    }

    #[inline]
    pub(crate) fn ahead(&self) -> usize {
        self.ahead as usize
    }

    #[inline]
    pub(crate) fn far(&self) -> usize {
        self.far as usize
    }

    #[inline]
    pub(crate) fn batch(&self) -> Batch<'_> {
        self.alone().ahead(std::slice::from_ref(&self.ahead))
    }

    /// The row, with nothing to prefetch: for a second product with it.
    #[inline]
    pub(crate) fn alone(&self) -> Batch<'_> {
        Batch::new(std::slice::from_ref(&self.row))
    }
}

/// How the rows lie in memory.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Locality {
    /// How many visits ahead to prefetch.
    pub(crate) lookahead: usize,
    pub(crate) blocks: Option<Blocks>,
}

/// A shuffle that stays within a few pages at a time.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Blocks {
    /// Consecutive rows in a block.
    pub(crate) rows: usize,
    /// Blocks whose rows are mixed together.
    pub(crate) window: usize,
}
