#!/usr/bin/env bash
# CPU seconds to rebuild a user's program in release, after one digit of it changes.
#
# Usage: examples/benchmark/rebuild.sh [CHECKOUT]...
# It measures this checkout, or those given, in turn.
set -euo pipefail
here=$(cd "$(dirname "$0")/../.." && pwd)
rounds=${ROUNDS:-3}
programs=(plain auto ten_autos)

models=(
    'BlackScholes::builder().spot(100.0).rate(0.05).vol(0.2).build()?'
    'Merton::builder().spot(100.0).rate(0.05).vol(0.2).intensity(0.5).jump_mean(-0.1).jump_vol(0.1).build()?'
)
payoffs=(
    'Asian::call(100.0, Dates::uniform(1.0, 12)?)?'
    'European::call(100.0, Maturity(1.0))?'
    'Digital::call(100.0, Maturity(1.0))?'
    'Barrier::call(100.0, Knock::UpAndOut(130.0), Dates::uniform(1.0, 12)?)?'
    'Lookback::floating_put(Dates::uniform(1.0, 12)?)?'
)

# One statement that prices a model and a payoff under some techniques.
pricer() {
    echo "println!(\"{}\", Pricer::new($1, $2)$3.seed(SEED).run(Stop::paths(1 << 16))?);"
}

source_of() {
    echo "use vr_models::prelude::*; const SEED: u64 = $2; fn main() -> Result<()> {"
    case $1 in
    plain) pricer "${models[0]}" "${payoffs[0]}" '' ;;
    auto) pricer "${models[0]}" "${payoffs[0]}" '.with(Auto)' ;;
    ten_autos)
        for model in "${models[@]}"; do
            for payoff in "${payoffs[@]}"; do pricer "$model" "$payoff" '.with(Auto)'; done
        done
        ;;
    esac
    echo "Ok(()) }"
}

# Writes and builds one program against a checkout. Any seed that is new forces a rebuild.
build() {
    local crate=$1/target/rebuild
    source_of "$2" "$3" >"$crate/src/bin/$2.rs"
    cargo build --quiet --release --manifest-path "$crate/Cargo.toml" --bin "$2" 2>&3
}

checkouts=("${@:-$here}")
exec 3>&2
for checkout in "${checkouts[@]}"; do
    mkdir -p "$checkout/target/rebuild/src/bin"
    cp "$checkout/Cargo.lock" "$checkout/target/rebuild"
    printf '%s\n' '[package]' 'name = "rebuild"' 'edition = "2024"' '[dependencies]' \
        'vr-models = { path = "../../vr-models" }' '[workspace]' >"$checkout/target/rebuild/Cargo.toml"
    build "$checkout" plain 0
done

TIMEFORMAT='%U %S'
for round in $(seq "$rounds"); do
    for program in "${programs[@]}"; do
        for checkout in "${checkouts[@]}"; do
            times=$({ time build "$checkout" "$program" "$round"; } 2>&1)
            echo "$program $checkout $times" | awk '{ printf "%-10s %6.1f s  %s\n", $1, $(NF - 1) + $NF, $2 }'
        done
    done
done
