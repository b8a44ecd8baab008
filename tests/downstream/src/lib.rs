//! Runs the Rust blocks of the manual as tests, from a crate that depends on `vr-models` alone.

#[cfg(doctest)]
macro_rules! pages {
    ($($name:ident: $path:literal),*) => {$(
        #[doc = include_str!(concat!("../../../", $path))]
        mod $name {}
    )*};
}

#[cfg(doctest)]
pages! {
    readme: "README.md",
    guide: "docs/guide.md",
    markets_and_books: "docs/markets-and-books.md",
    techniques: "docs/techniques.md",
    quantization: "docs/quantization.md",
    reduced_bases: "docs/reduced-bases.md",
    greeks_and_multilevel: "docs/greeks-and-multilevel.md",
    risk: "docs/risk.md",
    tails: "docs/tails.md",
    early_exercise: "docs/early-exercise.md",
    scaling: "docs/scaling.md",
    extending: "docs/extending.md",
    comparing: "docs/comparing.md",
    snapshots: "docs/snapshots.md"
}
