//! The value of `--errors`.

use std::str::FromStr;

use reshuffle::Covariance;

#[derive(Clone)]
pub(crate) struct Errors {
    pub(crate) covariance: Covariance,
    /// The column of the clusters.
    pub(crate) column: Option<String>,
}

impl FromStr for Errors {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (covariance, column) = match (text, text.strip_prefix("cluster:")) {
            ("classical", _) => (Covariance::Classical, None),
            ("robust", _) => (Covariance::Robust, None),
            (_, Some(column)) if !column.is_empty() => {
                (Covariance::Cluster, Some(column.to_owned()))
            }
            _ => return Err("give classical, robust or cluster:COLUMN"),
        };
        Ok(Self { covariance, column })
    }
}
