//! What every experiment uses.

use std::path::{Path, PathBuf};

pub(crate) type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// A path from the top of the checkout.
pub(crate) fn checkout(path: &str) -> PathBuf {
    let top = Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(2);
    top.expect("this crate lives in crates/").join(path)
}
