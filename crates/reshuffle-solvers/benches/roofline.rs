//! Sets a full-gradient pass and a reshuffled epoch beside the time to stream the same bytes once.
//!
//! `cargo bench -p reshuffle-solvers --bench roofline -- DATA...` takes any files that Reshuffle
//! reads. A sparse set is also timed as dense rows, where those fit in a gigabyte.

use std::error::Error;
use std::hint::black_box;
use std::path::Path;
use std::time::Instant;

use reshuffle_data::{Indices, Labels, Matrix, Reader, Source, Values};
use reshuffle_kernels::{Buffer, Isa};
use reshuffle_solvers::{Loss, Penalty, Problem, Solver};

const ROUNDS: usize = 5;
const MOST_DENSE_VALUES: usize = 1 << 27;

fn main() -> Result<(), Box<dyn Error>> {
    println!(
        "| Set | Rows as | MB | Stream, ms | Pass ÷ stream | SDCA epoch ÷ stream | SAGA epoch ÷ stream |"
    );
    println!("|---|---|--:|--:|--:|--:|--:|");
    for path in std::env::args().skip(1).filter(|word| !word.starts_with("--")) {
        let data = Reader::new().load(&[Source::file(&path)])?;
        let Some(Labels::Numbers(labels)) = data.labels() else {
            return Err(format!("{path}: the labels must be numbers").into());
        };
        let (loss, targets) = classes(labels);
        let name = Path::new(&path).file_stem().unwrap_or_default().display().to_string();
        let matrix = data.matrix();
        report(&name, matrix, &targets, loss)?;
        if let Some(values) = densify(matrix) {
            report(
                &name,
                Matrix::dense(&values[..], matrix.rows(), matrix.columns())?,
                &targets,
                loss,
            )?;
        }
    }
    Ok(())
}

fn classes(labels: &[f64]) -> (Loss, Vec<f64>) {
    let mut classes = labels.to_vec();
    classes.sort_by(f64::total_cmp);
    classes.dedup();
    let codes = labels.iter().map(|label| classes.partition_point(|class| class < label) as f64);
    match classes.len() {
        2 => (Loss::Logistic, codes.map(|code| 2.0 * code - 1.0).collect()),
        classes => (Loss::Softmax { classes }, codes.collect()),
    }
}

fn densify(matrix: Matrix<'_>) -> Option<Buffer<f64>> {
    let (Some((offsets, Indices::U32(indices))), Values::F64(values)) =
        (matrix.pattern(), matrix.values())
    else {
        return None;
    };
    let len = Some(matrix.rows() * matrix.columns()).filter(|&len| len <= MOST_DENSE_VALUES)?;
    let mut dense = Buffer::zeros(len);
    for (row, span) in dense.chunks_exact_mut(matrix.columns()).zip(offsets.windows(2)) {
        (span[0] as usize..span[1] as usize).for_each(|at| row[indices[at] as usize] = values[at]);
    }
    Some(dense)
}

fn report(
    name: &str,
    matrix: Matrix<'_>,
    targets: &[f64],
    loss: Loss,
) -> Result<(), Box<dyn Error>> {
    let penalty = Penalty::new(1.0 / matrix.rows() as f64, 0.0)?;
    let problem = Problem::new(matrix, targets, loss)?.intercept(false).penalty(penalty);
    let (mut best, mut bytes) = ([f64::INFINITY; 4], 0);
    for _ in 0..ROUNDS {
        let clock = Instant::now();
        bytes = stream(matrix);
        let streamed = clock.elapsed().as_secs_f64();
        // Without an intercept, this is one gradient and nothing else.
        problem.largest_penalty(1.0)?;
        let pass = clock.elapsed().as_secs_f64() - streamed;
        let round = [streamed, pass, epoch(&problem, "sdca")?, epoch(&problem, "saga")?];
        best.iter_mut().zip(round).for_each(|(best, seconds)| *best = best.min(seconds));
    }
    let layout = if matrix.pattern().is_some() { "sparse" } else { "dense" };
    let [_, pass, sdca, saga] = best.map(|seconds| seconds / best[0]);
    let (megabytes, milliseconds) = (bytes as f64 / 1e6, 1e3 * best[0]);
    println!(
        "| {name} | {layout} | {megabytes:.0} | {milliseconds:.1} | {pass:.2} | {sdca:.2} | {saga:.2} |"
    );
    Ok(())
}

/// The seconds of a method's second epoch, on one thread.
fn epoch(problem: &Problem<'_>, method: &str) -> Result<f64, Box<dyn Error>> {
    let solver = Solver::new().method(method.parse()?).threads(1).tolerance(0.0).max_passes(4.5);
    let history = solver.solve(problem)?.history;
    Ok(history[1].seconds - history[0].seconds)
}

/// Reads each byte of the matrix once, with vector loads, and returns how many there are.
fn stream(matrix: Matrix<'_>) -> usize {
    let values: &[u8] = match matrix.values() {
        Values::F64(values) => bytemuck::cast_slice(values),
        Values::F32(values) => bytemuck::cast_slice(values),
    };
    let (offsets, indices): (&[u8], &[u8]) = match matrix.pattern() {
        None => (&[], &[]),
        Some((offsets, Indices::U32(indices))) => {
            (bytemuck::cast_slice(offsets), bytemuck::cast_slice(indices))
        }
        Some((offsets, Indices::U64(indices))) => {
            (bytemuck::cast_slice(offsets), bytemuck::cast_slice(indices))
        }
    };
    for bytes in [values, offsets, indices] {
        let words = bytemuck::pod_align_to::<u8, f64>(bytes).1;
        black_box(Isa::current().dot(words, words));
    }
    values.len() + offsets.len() + indices.len()
}
