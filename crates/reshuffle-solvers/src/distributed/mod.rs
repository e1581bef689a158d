//! Fits a linear model whose rows lie in shards that never move. There is no network code here:
//! an engine carries each [`Request`] of the [`Coordinator`] to the shards, and the [`Reply`] back.
//!
//! [`answer`] keeps no state, so a lost reply can be computed again. Messages are serde types, for
//! processes of one version; their size does not depend on the number of rows.
//!
//! ```
//! use reshuffle_solvers::distributed::{Coordinator, Next, Reply, answer};
//! use reshuffle_solvers::{Loss, Matrix, Penalty, Problem, Solver};
//!
//! let shards = [
//!     Problem::new(Matrix::dense(&[1.0, 2.0][..], 2, 1)?, &[2.0, 4.0], Loss::Squared)?,
//!     Problem::new(Matrix::dense(&[3.0][..], 1, 1)?, &[6.0], Loss::Squared)?,
//! ];
//! let penalty = Penalty::new(2.0 / 3.0, 0.0)?;
//! let mut coordinator = Coordinator::new(&Solver::new(), Loss::Squared, 1, true, penalty)?;
//! let mut request = coordinator.start(None)?;
//! let solution = loop {
//!     let mut reply = Reply::default();
//!     match request.relay() {
//!         Some(route) => {
//!             for shard in route {
//!                 reply = answer(&request, shard, &shards[shard], Some(&reply))?;
//!             }
//!         }
//!         None => {
//!             for (shard, problem) in shards.iter().enumerate() {
//!                 reply.merge(&answer(&request, shard, problem, None)?);
//!             }
//!         }
//!     }
//!     match coordinator.advance(reply)? {
//!         Next::Ask(next) => request = next,
//!         Next::Done(solution) => break solution,
//!         other => return Err(format!("this engine cannot do {other:?}").into()),
//!     }
//! };
//! assert!((solution.coefficients.weights()[0] - 1.0).abs() < 1e-3);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod batches;
mod coordinator;
mod descent;
mod message;
mod model;
mod proof;
mod reserve;
mod rounds;
mod shard;
#[cfg(test)]
mod tests;

pub use self::coordinator::{Coordinator, Next};
pub use self::message::{Reply, Request};
pub use self::shard::{answer, answer_within};
