//! Archives on a server that may misbehave.

use std::sync::LazyLock;

use ipcomp::dataset::Opened;
use ipcomp::{Archive, Bound, Options, Target, Url};

use crate::files::*;
use crate::server::{Answer, Server};

/// Eight chunks, and several hundred kilobytes.
static ARRAY: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let mut options = Options::new(Bound::Relative(1e-6));
    options.chunk = Some(vec![40, 32, 25]);
    ipcomp::compress(&field(5, 80 * 64 * 50), &[80, 64, 50], &options).unwrap()
});

fn read(server: &Server, target: Target) -> ipcomp::Result<(Vec<f32>, u64)> {
    let archive = Archive::from_url(&Url::new(&server.url())?, target, Default::default())?;
    let plan = archive.plan(target)?.prefetch()?;
    Ok((plan.to_vec()?, plan.bytes()))
}

fn local(target: Target) -> Vec<f32> {
    Archive::from_bytes(ARRAY.clone())
        .unwrap()
        .retrieve(target)
        .unwrap()
}

fn assert_thrifty(server: &Server, planned: u64) {
    assert!(server.requests().len() <= 8, "{:?}", server.requests());
    assert!(server.bytes_sent() <= planned + (planned / 10).max(64 << 10));
}

#[test]
fn a_whole_array_takes_few_requests_and_few_bytes() {
    let bounds = [1e-1, 3e-3, 1e-4, 2e-5].map(Target::Relative);
    for target in bounds
        .into_iter()
        .chain([Target::Bitrate(3.0), Target::Full])
    {
        let server = Server::new(&ARRAY, |_| Answer::Sound);
        let (values, planned) = read(&server, target).unwrap();
        assert!(values == local(target));
        assert_thrifty(&server, planned);
        assert!(server.requests()[0].contains("authorization: basic"));
    }
}

#[test]
fn a_whole_dataset_does_too() {
    for answer in [Answer::Sound, Answer::IgnoringRange] {
        let (server, request) = (
            Server::new(&WEATHER, move |_| answer),
            Target::Relative(1e-4).into(),
        );
        let opened = Opened::from_url(
            &Url::new(&server.url()).unwrap(),
            &request,
            Default::default(),
        );
        let plan = dataset_of(opened.unwrap()).plan(&request).unwrap();
        assert_holds(&plan, &weather());
        assert!(server.requests().len() <= 2);
    }
}

#[test]
fn a_cache_fetches_only_what_it_lacks() {
    let folder = tempfile::tempdir().unwrap();
    let sent = |target: Target| {
        let server = Server::new(&ARRAY, |_| Answer::Sound);
        let archive = Archive::from_url(
            &Url::new(&server.url()).unwrap(),
            target,
            Default::default(),
        );
        let plan = archive
            .unwrap()
            .plan_with_cache(target, folder.path().join("cache"))
            .unwrap();
        assert_thrifty(&server, plan.bytes());
        server.bytes_sent()
    };
    let [first, rest, none] = [Target::Relative(1e-4), Target::Full, Target::Full].map(sent);
    assert!(first + rest < ARRAY.len() as u64 + (128 << 10) && none == 16 << 10);
}

#[test]
fn passing_faults_are_survived() {
    let (target, expected) = (Target::Relative(1e-3), local(Target::Relative(1e-3)));
    let faults: [fn(usize) -> Answer; 6] = [
        |number| {
            [
                Answer::Status(503),
                Answer::Sound,
                Answer::Dropped,
                Answer::Sound,
            ][number.min(3)]
        },
        |_| Answer::CutOff(9000),
        |_| Answer::Short(9000),
        |number| {
            if number == 0 {
                Answer::Redirect
            } else {
                Answer::Sound
            }
        },
        |number| {
            if number == 0 {
                Answer::Sound
            } else {
                Answer::IgnoringRange
            }
        },
        |number| {
            if number == 0 {
                Answer::Sound
            } else {
                Answer::CutOffIgnoringRange(30_000 * number)
            }
        },
    ];
    for fault in faults {
        assert!(read(&Server::new(&ARRAY, fault), target).unwrap().0 == expected);
    }
}

#[test]
fn a_server_that_ignores_ranges_is_read_as_a_stream() {
    let target = Target::Relative(1e-3);
    let server = Server::new(&ARRAY, |number| {
        Answer::CutOffIgnoringRange(20_000 << (8 * number))
    });
    let archive = Archive::from_url(
        &Url::new(&server.url()).unwrap(),
        target,
        Default::default(),
    )
    .unwrap();
    let streamed = Archive::from_stream(&ARRAY[..], target, Default::default()).unwrap();
    assert!(archive.retrieve::<f32>(target).unwrap() == streamed.retrieve::<f32>(target).unwrap());
    assert_eq!(
        (archive.bytes_read(), server.requests().len()),
        (streamed.bytes_read(), 2)
    );
}

#[test]
fn lasting_faults_are_named_without_the_secrets() {
    let faults = [
        (Answer::Status(404), "404 Not Found", 1),
        (Answer::Status(403), "credentials", 1),
        (Answer::Status(500), "gave up after 5 tries", 5),
        (Answer::NewVersion, "changed on the server", 1),
        (Answer::WrongRange, "another range", 1),
        (Answer::Redirect, "redirects", 11),
    ];
    for (fault, words, tries) in faults {
        let server = Server::new(
            &ARRAY,
            move |number| if number == 0 { Answer::Sound } else { fault },
        );
        let error = read(&server, Target::Relative(1e-3)).unwrap_err();
        let said = format!("{error} {error:?}");
        assert!(said.contains(words) && said.contains("/data.ipc"), "{said}");
        assert!(
            !said.contains("secret") && !said.contains("someone"),
            "{said}"
        );
        assert_eq!(server.requests().len(), 1 + tries, "{said}");
    }
    for text in [
        "http://",
        "http://me:secret/x@127.0.0.1/a",
        "http://127.0.0.1/a b?secret",
        "ftp://127.0.0.1/a",
    ] {
        assert!(!Url::new(text).unwrap_err().to_string().contains("secret"));
    }
}
