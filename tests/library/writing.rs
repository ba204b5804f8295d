//! However an archive or an array is written, the bytes are the same.

use std::io::{Read, Seek, Write};

use ipcomp::{Archive, Input, Region, Request, Target};

use crate::fields::*;

/// What a file holds once `write` has written between two marks.
fn between_marks(write: impl FnOnce(&std::fs::File)) -> Vec<u8> {
    let (mut file, mut bytes) = (tempfile::tempfile().unwrap(), Vec::new());
    file.write_all(b"before").unwrap();
    write(&file);
    file.write_all(b"after").unwrap();
    file.rewind().unwrap();
    file.read_to_end(&mut bytes).unwrap();
    bytes
}

#[test]
fn threads_write_the_archive_of_a_stream_from_memory_and_from_the_spool() {
    let shape = [64, 120, 200];
    let values = waves(&shape, 0.3, 1);
    let mut options = absolute(1e-12);
    options.chunk = Some(vec![8, 120, 200]);
    let archive = ipcomp::compress(&values, &shape, &options).unwrap();
    // With this cap, only half of the blocks stay in memory.
    let cap = 4 * archive.len() as u64;
    for (threads, memory) in [(1, None), (4, None), (2, Some(cap))] {
        (options.resources.threads, options.resources.memory) = (Some(threads), memory);
        let written = between_marks(|file| {
            let input = Input::from_slice(&values, &shape).unwrap();
            let summary = ipcomp::compress_to_file(input, &options, file).unwrap();
            assert_eq!(summary.bytes, archive.len() as u64);
        });
        assert!(written == [b"before", &archive[..], b"after"].concat());
        assert!(ipcomp::compress(&values, &shape, &options).unwrap() == archive);
    }
}

/// Such slices are predicted a band at a time, in every width of number.
#[test]
fn large_slices_keep_every_bound_in_every_region() {
    let shape = [43, 270, 261];
    let values = cast::<f32>(&waves(&shape, 0.0, 2));
    let archive = ipcomp::compress(&values, &shape, &absolute(1e-5)).unwrap();
    let archive = Archive::from_bytes(archive).unwrap();
    for bound in [0.1, 0.02, 1e-3, 1e-4, 1e-5] {
        let plan = archive.plan(Target::Absolute(bound)).unwrap();
        let whole: Vec<f32> = plan.to_vec().unwrap();
        assert_within(&values, &whole, plan.error_bound(), &[]);
        let written = between_marks(|file| plan.write_to_file(file).unwrap());
        assert!(written == [&b"before"[..], bytemuck::cast_slice(&whole), b"after"].concat());
        for slices in [0..1, 13..19, 31..43] {
            let mut request = Request::from(Target::Absolute(bound));
            request.region = Region::new(vec![slices.clone(), 0..270, 0..261]);
            let expected = &whole[slices.start * 270 * 261..slices.end * 270 * 261];
            assert!(same_bits(&archive.retrieve(request).unwrap(), expected));
        }
    }
}
