//! The library's own promises. The command's tests cover fits from end to end.

mod file;
mod library;
