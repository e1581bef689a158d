//! How X is read: by rows, by columns, or as a table.

pub(crate) mod by_columns;
pub(crate) mod by_rows;
pub(crate) mod by_table;
pub(crate) mod coded_copy;
pub(crate) mod columns;
pub(crate) mod couplings;
pub(crate) mod layout;
pub(crate) mod moments;
pub(crate) mod one_hot;
pub(crate) mod operator;
pub(crate) mod owned;
pub(crate) mod partition;
pub(crate) mod products;
pub(crate) mod sift;
pub(crate) mod size;
pub(crate) mod sparse_square;
pub(crate) mod spreads;
pub(crate) mod storage;
pub(crate) mod sweep;
pub(crate) mod table_products;
pub(crate) mod table_square;
pub(crate) mod table_sums;
pub(crate) mod tile;
pub(crate) mod visit;
