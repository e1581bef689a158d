//! Each kernel on each instruction set, scalar included, with its data in the cache.
//!
//! Names are `kernel/instruction set/length`, and an argument filters them:
//! `cargo bench -p kernel-benches -- 'scores dense f32'`.

use std::hint::black_box;
use std::time::Duration;

use criterion::{BenchmarkId, Criterion, Throughput};
use reshuffle_kernels::{
    Batch, Buffer, Cholesky, Entries, FusedStep, Gram, Grouping, Isa, NarrowRows, Rows, Symmetric,
    Value, stride,
};

/// Stored values a row.
const LENGTHS: [usize; 4] = [14, 54, 784, 3072];
const ROWS: usize = 16;
/// A sparse row fills one column in this many.
const SPARSITY: usize = 16;

fn numbers(len: usize) -> Buffer<f64> {
    Buffer::from(&(0..len).map(|at| ((at * at) as f64).sin()).collect::<Vec<_>>()[..])
}

/// Times one call of `work`, which handles `elements` values.
fn time<T>(
    criterion: &mut Criterion,
    (name, isa, length): (&str, Isa, usize),
    elements: usize,
    mut work: impl FnMut() -> T,
) {
    let mut group = criterion.benchmark_group(name);
    group.throughput(Throughput::Elements(elements as u64));
    group.bench_function(BenchmarkId::new(isa.name(), length), |bencher| bencher.iter(&mut work));
}

fn row_kernels(
    criterion: &mut Criterion,
    (layout, isa, length): (&str, Isa, usize),
    rows: &Rows<'_>,
    columns: usize,
) {
    let mut run = |kernel: &str, work: &mut dyn FnMut()| {
        time(criterion, (&format!("{kernel} {layout}"), isa, length), ROWS * length, work);
    };
    let list: Vec<u32> = (0..ROWS as u32).collect();
    let (batch, metric) = (Batch::new(&list), numbers(columns));
    for (suffix, stride) in [("", 1), (" of 10 classes", stride(10))] {
        let (mut weights, mut scores) = (numbers(columns * stride), numbers(ROWS * stride));
        run(&format!("scores{suffix}"), &mut || rows.scores(batch, &weights, stride, &mut scores));
        run(&format!("add{suffix}"), &mut || rows.add(batch, &scores, stride, &mut weights));
        run(&format!("add squares{suffix}"), &mut || {
            rows.add_squares(batch, &scores, stride, &mut weights)
        });
        run(&format!("add in metric{suffix}"), &mut || {
            rows.add_in_metric(batch, &scores, stride, &metric, &mut weights)
        });
    }
    let (mut scores, mut entries) = ([0.0; ROWS], Entries::default());
    run("square scores", &mut || rows.square_scores(batch, &metric, &mut scores));
    run("squared norm", &mut || (0..ROWS).for_each(|row| scores[row] = rows.squared_norm(row)));
    run("entries", &mut || (0..ROWS).for_each(|row| rows.entries(row, &mut entries)));
    // The solvers take the fused step on dense rows only.
    if columns == length {
        for (kernel, dead_zone) in [("step", (0.0, 0.0)), ("step with l1", (-1e-3, 1e-3))] {
            let step =
                FusedStep { shrink: 0.99, along_row: 0.1, along_drift: 0.1, feed: 1e-9, dead_zone };
            let (mut weights, mut drift) = (numbers(columns), numbers(columns));
            run(kernel, &mut || {
                list.chunks(1)
                    .for_each(|row| rows.step(Batch::new(row), &step, &mut weights, &mut drift));
            });
        }
    }
}

fn stored_as<T: Value>(criterion: &mut Criterion, isa: Isa, length: usize, convert: fn(f64) -> T) {
    let values: Vec<T> = numbers(ROWS * length).iter().map(|&x| convert(x)).collect();
    let column = |at: usize| (at % length * SPARSITY + (at * 7 + at / length) % SPARSITY) as u32;
    let indices: Vec<u32> = (0..values.len()).map(column).collect();
    let offsets: Vec<u64> = (0..=ROWS).map(|row| (row * length) as u64).collect();
    let [dense, sparse] =
        ["dense", "sparse"].map(|name| format!("{name} {}", std::any::type_name::<T>()));
    let rows = Rows::dense(isa, &values, length);
    row_kernels(criterion, (&dense, isa, length), &rows, length);
    narrow_kernels(criterion, (&dense, isa, length), &rows, (Grouping::Blocks, length));
    let (rows, columns) = (Rows::sparse(isa, &values, &indices, &offsets), SPARSITY * length);
    row_kernels(criterion, (&sparse, isa, length), &rows, columns);
    narrow_kernels(criterion, (&sparse, isa, length), &rows, (Grouping::Singles, columns));
}

fn narrow_kernels(
    criterion: &mut Criterion,
    (layout, isa, length): (&str, Isa, usize),
    rows: &Rows<'_>,
    (grouping, columns): (Grouping, usize),
) {
    let mut run = |kernel: &str, work: &mut dyn FnMut()| {
        time(criterion, (&format!("narrow {kernel} {layout}"), isa, length), ROWS * length, work);
    };
    let copy = |outputs| {
        let mut narrow = NarrowRows::new(isa, grouping, columns, outputs, 8 * ROWS * length);
        assert!((0..ROWS).all(|row| narrow.push(rows, row).is_some()));
        narrow
    };
    run("copy", &mut || drop(copy(1)));
    for (suffix, outputs) in [("", 1), (" of 10 classes", 10)] {
        let (narrow, mut scores) = (copy(outputs), numbers(outputs));
        let mut weights = Buffer::zeros(narrow.weight_count());
        run(&format!("add{suffix}"), &mut || {
            (0..ROWS).for_each(|row| narrow.add(row, row, &scores, None, &mut weights));
        });
        run(&format!("scores{suffix}"), &mut || {
            (0..ROWS).for_each(|row| narrow.scores(row, row, &weights, &mut scores));
        });
    }
}

fn vector_kernels(criterion: &mut Criterion, isa: Isa, length: usize) {
    let [scores, mut values, mut slopes] = [(); 3].map(|()| numbers(length));
    let targets: Vec<f64> = scores.iter().rev().map(|x| x.signum()).collect();
    let mut run = |name, work: &mut dyn FnMut()| time(criterion, (name, isa, length), length, work);
    run("dot", &mut || slopes[0] = isa.dot(black_box(&scores), &values));
    run("axpy", &mut || isa.axpy(0.5, &scores, &mut values));
    run("logistic", &mut || isa.logistic(&scores, &targets, &mut values, &mut slopes));
    run("squared", &mut || isa.squared(&scores, &targets, &mut values, &mut slopes));
    run("exp", &mut || {
        values.copy_from_slice(&scores);
        isa.exp(&mut values);
    });
}

fn matrix_kernels(criterion: &mut Criterion, isa: Isa, size: usize) {
    const GRAM_ROWS: usize = 256;
    let values = numbers(GRAM_ROWS * size);
    let gram = || {
        let mut gram = Gram::new(isa, Symmetric::zeros(size));
        values.chunks(size).for_each(|row| gram.add(1.0, row.iter().copied().enumerate()));
        gram.finish()
    };
    time(criterion, ("gram", isa, size), GRAM_ROWS * size * size / 2, gram);
    let mut matrix = gram();
    (0..size).for_each(|row| matrix.upper_mut(row)[0] += 1.0);
    time(criterion, ("cholesky", isa, size), size.pow(3) / 6, || {
        Cholesky::new(isa, matrix.clone())
    });
    let (factor, mut vector) = (Cholesky::new(isa, matrix), numbers(size));
    time(criterion, ("cholesky solve", isa, size), size * size, || {
        vector.copy_from_slice(&values[..size]);
        factor.solve(&mut vector);
    });
}

fn main() {
    let criterion = &mut Criterion::default()
        .warm_up_time(Duration::from_millis(50))
        .measurement_time(Duration::from_millis(200))
        .sample_size(20)
        .nresamples(10_000)
        .configure_from_args();
    for (length, isa) in LENGTHS
        .into_iter()
        .flat_map(|length| Isa::available().into_iter().map(move |isa| (length, isa)))
    {
        stored_as(criterion, isa, length, |x| x);
        stored_as(criterion, isa, length, |x| x as f32);
        vector_kernels(criterion, isa, length);
        if length < 1000 {
            matrix_kernels(criterion, isa, length);
        }
    }
    criterion.final_summary();
}
