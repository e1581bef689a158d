//! Parsing a stream's pieces on several threads, with the result of parsing them on one.

use std::{collections::VecDeque, sync::mpsc, thread};

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::error::Result;

/// Parsers do not recurse, and a stack counts against `ulimit -d`.
const STACK_BYTES: usize = 256 << 10;

/// Gives `deliver` the `work` on each piece that `next` yields, in their order. Only `work` leaves
/// the calling thread. The error returned is the first in that order too.
pub(crate) fn map_in_order<Piece: Send, Done: Send>(
    threads: usize,
    mut next: impl FnMut() -> Result<Option<Piece>>,
    work: impl Fn(Piece) -> Done + Sync,
    mut deliver: impl FnMut(Done) -> Result<()>,
) -> Result<()> {
    with_pool(threads, |pool| {
        let Some(pool) = pool else {
            while let Some(piece) = next()? {
                deliver(work(piece))?;
            }
            return Ok(());
        };
        pool.in_place_scope_fifo(|scope| {
            let (mut pending, mut end, work) = (VecDeque::new(), None, &work);
            loop {
                while end.is_none() && pending.len() < 2 * threads {
                    match next() {
                        Ok(Some(piece)) => {
                            let (sender, receiver) = mpsc::sync_channel(1);
                            scope.spawn_fifo(move |_| _ = sender.send(work(piece)));
                            pending.push_back(receiver);
                        }
                        last => end = Some(last.map(drop)),
                    }
                }
                // A job sends nothing only if it panics, which the scope passes on.
                match pending.pop_front().and_then(|receiver| receiver.recv().ok()) {
                    Some(done) => deliver(done)?,
                    None => return end.unwrap_or(Ok(())),
                }
            }
        })
    })
}

/// Lends `job` a pool, or none if one thread is asked for or the system grants no more. Its
/// threads have ended when this returns, so the process may then fork.
fn with_pool<T>(threads: usize, job: impl FnOnce(Option<&ThreadPool>) -> T) -> T {
    if threads <= 1 {
        return job(None);
    }
    let mut handles = Vec::new();
    let builder = ThreadPoolBuilder::new().num_threads(threads).spawn_handler(|worker| {
        handles.push(thread::Builder::new().stack_size(STACK_BYTES).spawn(|| worker.run())?);
        Ok(())
    });
    let pool = builder.build().ok();
    let outcome = job(pool.as_ref());
    drop(pool);
    handles.into_iter().for_each(|handle| _ = handle.join());
    outcome
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::files::error::Error;

    #[test]
    fn pieces_and_the_first_error_come_in_order_on_any_number_of_threads() {
        for threads in [1, 2, 5] {
            let (mut pieces, mut delivered) = (0..100, Vec::new());
            let outcome = map_in_order(
                threads,
                || pieces.next().map(Some).ok_or(Error::Cancelled),
                |piece| piece * piece,
                |square| {
                    delivered.push(square);
                    if square == 99 * 99 { Err(Error::invalid("last", "piece")) } else { Ok(()) }
                },
            );
            assert_eq!(outcome.unwrap_err().to_string(), "last: piece");
            assert!(delivered.into_iter().eq((0..100).map(|piece| piece * piece)));
        }
    }
}
