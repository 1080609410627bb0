#!/bin/sh
# Switch each defence off on the families that it is meant for. Arguments go to each command.
set -e
while read -r defence families; do
    # shellcheck disable=SC2086
    rarebound benchmark ablation --defences "$defence" --families $families "$@" </dev/null
done <<'LIST'
search unlike_units stack_up icing
curved-search curved_mode icing
follow-up curved_mode icing unlike_units
allocation truss flutter curved_mode
exploration campbell overshoot truss
ends end_point stack_up
plane unlike_units flutter
rough campbell truss overshoot
input-scales end_point blockage
warp contact campbell icing
power decades contact icing
terms conjunction campbell
single-index imperfections campbell flutter contact
input-warp resonance contact branch
piecewise unlike_units curved_mode
calibration campbell truss contact
overconfidence contact campbell branch
wide-region branch contact
shortfall truss campbell overshoot
revision campbell contact
LIST
