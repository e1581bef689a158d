//! Rows that can be fitted ever better, so that some weights have no finite best value.

use crate::base::vector::combine;
use crate::design::sweep::Subset;
use crate::problem::linear::Linear;

/// Whether the Newton step shows rows that can be fitted ever better. At a finite optimum it moves no
/// score; on a row whose loss never turns up again, each step moves the score by about 1.
pub(super) fn recedes(linear: &Linear<'_>, point: &[f64], step: &[f64]) -> bool {
    /// Smaller moves are the step's own error. A thousand times a larger one is as good as the limit.
    const NOTICED: f64 = 0.1;
    const FAR: f64 = 1e3;
    if !(linear.properties.is_asymptotic()
        && linear.regulariser.outline.is_cone
        && linear.resources.meter.affords(linear.active))
    {
        return false;
    }
    linear.resources.meter.charge(linear.active, 0);
    let (stride, [mut moves, mut scores]) =
        (linear.stride, [(); 2].map(|()| linear.block_scratch()));
    let (mut largest, mut turns_up) = (0.0f64, false);
    linear.for_blocks(Subset::All, 0..linear.row_count, |batch| {
        linear.products(batch, step, &mut moves);
        linear.scores(batch, point, &mut scores);
        for ((moves, scores), &row) in
            moves.chunks_exact(stride).zip(scores.chunks_exact(stride)).zip(batch.rows())
        {
            let size = moves.iter().fold(0.0, |most, change| change.abs().max(most));
            let loss_at = |length: f64| {
                let (mut value, mut slopes) = ([0.0], vec![0.0; stride]);
                linear.row_loss.evaluate(
                    &combine(scores, -length, moves),
                    linear.target(row as usize),
                    &mut value,
                    &mut slopes,
                );
                value[0]
            };
            largest = largest.max(size);
            turns_up |= size > NOTICED
                && (loss_at(2.0 * FAR) - loss_at(FAR))
                    .partial_cmp(&(0.5 * NOTICED * FAR))
                    .is_none_or(std::cmp::Ordering::is_gt);
        }
    });
    largest > 0.5 && !turns_up
}
