//! Parquet files, as `write.py` has pyarrow write them. The Python tests cover the other types.

use reshuffle_data::Reader;

use crate::support::{Folder, assert_refused, load, plain, stream, try_load};

const FILES: [&[u8]; 2] =
    [include_bytes!("dictionaries.parquet"), include_bytes!("deltas.parquet")];
const AS_CSV: &str = "size,count,price,town,new,day,y
1.5,7,0.10,Bern,True,2024-01-28,yes
,0,-12.34,Zürich,False,2024-01-29,no
-2,4000000000,5.00,,False,2024-01-30,no
3.5,2,0.00,Bern,True,2024-01-31,yes
";

#[test]
fn a_file_gives_the_rows_of_the_same_table_as_csv() {
    let (folder, expected, known) = (Folder::new(), plain(AS_CSV), load(AS_CSV));
    assert_eq!(expected.rows[1][..4], [1.0, 1.0, 0.0, -12.34]);
    for file in FILES {
        assert_eq!(plain(file), expected);
        let streamed = stream(&Reader::new(), folder.file("new", file), known.schema(), true);
        assert_eq!(streamed.unwrap().0, expected);
    }
}

#[test]
fn a_file_that_is_cut_off_is_refused() {
    for length in [5, 100, FILES[0].len() - 1] {
        assert_refused(try_load(&Reader::new(), &FILES[0][..length]), &["Parquet", "cut off"]);
    }
}

#[test]
fn damage_to_any_byte_is_read_or_refused_in_one_line() {
    let (folder, reader, mut refused) = (Folder::new(), Reader::new().memory(1 << 30), 0);
    for (file, flipped) in FILES.into_iter().zip([0x41, 0x8e]) {
        for at in 0..file.len() {
            let mut damaged = file.to_vec();
            damaged[at] ^= flipped;
            if let Err(error) = reader.load(&[folder.file("damaged", damaged)]) {
                assert_eq!(error.to_string().lines().count(), 1);
                refused += usize::from(error.to_string().contains("the Parquet file is damaged"));
            }
        }
    }
    assert!(refused > 500, "{refused}");
}

#[test]
fn a_table_whose_first_name_is_the_magic_word_is_text() {
    assert_eq!(plain("PAR1,y\n2,0\n3,1\n").features, ["PAR1"]);
}
