use super::*;

const CLEAN: &str = "\
spot,expiry,forward,discount,strike,vol,bid_vol,ask_vol
4000.5,0.5,4020.25,0.99,3600,0.2315,0.229,0.234
4000.5,0.5,4020.25,0.99,4000,0.1907,0.189,0.1925
4000.5,1,4050,0.97,4400,0.171,0.169,0.173
";

fn read(text: impl AsRef<[u8]>) -> Result<(Vec<Quote>, Carry), String> {
    let market = file::read(text.as_ref()).map_err(|failure| failure.to_string())?;
    Ok((market.quotes, market.carry))
}

#[test]
fn a_file_reads_alike_however_it_was_saved() {
    let (quotes, carry) = read(CLEAN).unwrap();
    assert_eq!(quotes[1], Quote::vol(0.5, 4000.0, 0.1907).with_spread(0.189, 0.1925));
    assert!((carry.black(Maturity(1.0)).unwrap().forward() - 4050.0).abs() < 1e-9);

    let reversed = |line: &str| Vec::from_iter(line.rsplit(',')).join(" , ") + "\r\n";
    let continental = CLEAN.replace(',', ";").replace('.', ",");
    let variants = [
        CLEAN.lines().map(reversed).collect(),
        CLEAN.to_uppercase().replace('_', " "),
        CLEAN.replace(',', "\t"),
        continental.replace(';', "\t"),
        continental.replace("4000,5", "4.000,5").replace("3600", "3.600"),
        continental.replace("0,2315", "23,15 %"),
        CLEAN.replace("0.1907", "19.07%").replace("4020.25", "\"4,020.25\""),
        CLEAN
            .replace(",vol", ",Vol (%)")
            .replace("0.2315", "23.15")
            .replace("0.1907", "19.07")
            .replace("0.171", "17.1"),
        format!("\u{feff}Quotes, by expiry; at the close\n\n{}", CLEAN.replace('\n', "\n,,,\n\n")),
    ];
    for variant in variants {
        assert_eq!(read(&variant), read(CLEAN), "{variant}");
    }
    let utf_16: Vec<u8> =
        format!("\u{feff}{CLEAN}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(read(utf_16), read(CLEAN));
}

#[test]
fn a_bad_file_gets_a_message_that_names_the_cause() {
    for (right, wrong, expected) in [
        ("forward", "fwd", "the header has no column `forward`"),
        ("bid_vol", "strike", "the column `strike` twice"),
        (",", "|", "no line is a header"),
        ("0.1907", "n/a", "line 3: `vol` is \"n/a\", which is not a number"),
        ("0.1907", "19.07", "line 3: `vol` is \"19.07\", which is over 500%"),
        ("0.1907", "0,1907", "line 3: it has 9 cells, but the header has 8"),
        ("0.1907", "\"0,1907\"", "the file's decimal mark is `.`"),
        (
            "4020.25,0.99,4000",
            "4021,0.99,4000",
            "line 3: `forward` is 4021, but line 2 has 4020.25",
        ),
    ] {
        let message = read(CLEAN.replace(right, wrong)).unwrap_err();
        assert!(message.contains(expected), "{message}");
    }
    let spaced = CLEAN.replace('\n', "\r\n\r\n").replace("0.1907", "?");
    assert!(read(spaced).unwrap_err().starts_with("line 5: "));
    let ambiguous = read("spot;expiry;forward;discount;strike;vol\n4000;1;4000;1;4.400;20%");
    assert!(ambiguous.unwrap_err().contains("between thousands"));
}

#[test]
fn the_made_up_chain_has_conflicts_and_mostly_comes_back() {
    let Market { quotes, carry } = made_up().unwrap();
    let surface = VolatilityGrid::from_quotes(&quotes, &carry).unwrap();
    let report = surface.fit_report().unwrap();
    assert!(report.quotes().iter().any(|line| !line.conflicts.is_empty()));
    let inside = report.quotes().iter().filter(|line| line.miss == Some(0.0)).count();
    assert!(inside as f64 > 0.97 * quotes.len() as f64, "{report}");
}

#[test]
fn a_files_quotes_come_back_from_the_simulation() {
    let (quotes, carry) = read(CLEAN).unwrap();
    let surface = VolatilityGrid::from_quotes(&quotes, &carry).unwrap();
    let report = surface.fit_report().unwrap();
    let priced = simulation::price(&surface, &report, &carry, 0.02 * POINT, 0).unwrap();
    for (line, priced) in report.quotes().iter().zip(priced) {
        assert!((priced.vol.unwrap() - line.vol).abs() < 0.1 * POINT, "{line:?}");
    }
}
