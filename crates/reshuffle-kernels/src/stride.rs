//! How the weights of several outputs lie in memory.

/// The distance between the weights of neighbouring features in a model with `outputs` scores a
/// row. Weights are stored feature by feature, padded so that one feature's fill whole vectors.
pub fn stride(outputs: usize) -> usize {
    if outputs == 1 { 1 } else { outputs.next_multiple_of(4) }
}
