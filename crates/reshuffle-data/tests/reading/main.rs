//! Reading, converting and scaling, through the public interface.

mod atomic;
mod csv_columns;
mod csv_forms;
mod libsvm;
mod numpy;
mod prediction;
mod real_files;
mod scaling;
mod sources;
mod store;
mod support;
