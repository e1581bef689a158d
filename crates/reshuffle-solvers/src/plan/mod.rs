//! The choice of a method, and of the layout that it reads.

pub(crate) mod auto;
pub(crate) mod choice;
pub(crate) mod estimates;
pub(crate) mod method;
#[cfg(test)]
mod tests;
