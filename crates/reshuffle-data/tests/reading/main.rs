//! Reading, converting and scaling, through the public interface.

mod amounts;
mod atomic;
mod csv_columns;
mod csv_forms;
mod libsvm;
mod numpy;
mod parquet;
mod prediction;
mod real_files;
mod scaling;
mod sources;
mod spellings;
mod store;
mod support;
