"""The sentence for each fact of a diagnosis, by its code.

Besides Python's own formats and the `FORMATS` of `report/diagnosis.py`, `{x:pv}` gives a number with the PV's unit,
`{x:yes|no}` chooses by `x`, and `{x:?text}` gives the text only if there is an `x`. A value that is a fact gives its
own sentence, or with `{x:clause}` the same without the capital.
"""

from collections.abc import Callable

from . import settings_words

_TUNE = "run the test that `loopwatch tune` asks for"
_UNATTENDED = "{unattended:? Watch {unattended:names}, which cannot act meanwhile.}"
_LEAVE = "Leave this loop as it is"
_WITHIN = "in {forecast.low:.0f} to {forecast.high:.0f} days"
_CYCLES_TOO = "{period_s:?, and the loop cycles every {period_s:time}}"
_OSCILLATING = "(oscillating above {limit:g})."
_HELD = "With the OP held {when}, the PV cycles every {period_s:time}"
_ON_SEAT = "The valve works on its seat, at {point:number}% open"

_DATA = {
    "reason": "{reason}",
    "time": "{time_s:time}",
    "throughout": "throughout",
    "into_record": "from {start_s:time} to {end_s:time} into the record",
    "from_to": "from {start:%d %b %H:%M} to {other_day:?{end:%d %b} }{end:%H:%M}",
    "held": "The PV is new only every {interval_s:time} and repeated in between; it is assessed at that rate.",
    "left_out": "Left out: {time_s:time} ({share:.1%}) {why:left out}{bad_words:?: {bad_words:commonest}}.",
    "no_setpoint": "No setpoint is logged; the PV's mean stands in for it.",
    "compressed": "The historian keeps about one PV value in {factor:.0f}. That hides noise and adds corners, so the "
    "indices are doubtful; narrow the compression band.",
    "slow_sampling": "It is logged every {interval_s:time}, too slowly to show a quick cycle in a loop of this type; "
    "log it every {wanted_s:time}.",
    "too_coarse_to_test": "The PV is too coarse for the other tests.",
    "too_little_to_test": "Too little of the record is in automatic for the other tests.",
    "slave_away": "Its slave does not follow it, so it controls nothing.",
    "see_to_slave": "See to its slave first.",
    "unit_down": "The unit or the line is down.",
    "wait_for_start": "Nothing to do until it runs again.",
    "values_missing": "Its values are missing, bad or stale.",
    "check_interface": "Check the tags and their interface in the historian.",
    "too_few_samples": "Only {usable} samples are usable; it takes {least}.",
    "assess_more": "Assess a longer time range, or log the loop faster.",
    "data_link_frozen": "The values of {members:names} froze together, {count:?{count} times, }for {time_s:time}"
    "{count:? in all}.",
    "check_link": "Check the interface or the input card that carries these tags, not their sensors; and have the "
    "historian mark stale values as bad.",
    "see_to_link": "Nothing to do here: see to the frozen data link.",
}

_HEALTHY = {
    "no_fault": "No fault found.",
    "keeps_within": "The PV keeps within ±{error:pv} of its SP, apart from noise and upsets.",
    "little_judged": "Only {time_s:time} of it could be judged.",
    "errors_linger": "Its errors last or swing back, though not by enough to call the tuning a fault.",
    "manual_is_normal": "In manual, which is its normal mode.",
    "stands_by": "It stands by, as a protective loop should while all is well.",
    "rests_shut": "It rests at its lower limit for lack of demand.",
    "no_integral_action": "The controller has no integral action, so its offset is no fault.",
}

_SENSOR = {
    "noisy": "The PV's noise is ±{noise:pv}.",
    "noise_grown": "The PV's noise has grown to ±{noise:pv}{usual:?, from {usual:pv}}.",
    "noise_on_op": "The controller passes it on, and shakes the OP by ±{on_op:number}%.",
    "overfiltered": "A filter of about {lag_s:time} hides the {what} from its controller.",
    "lags_without_noise": "The PV follows the {stem:stem|OP} with that lag, far more than the loop was tuned for; and "
    "it has no noise, which a slow valve would leave in it.",
    "frozen": "The PV is frozen at {value:pv} for {share:.0%} of the time.",
    "analyzer_stopped": "The analyzer stops updating, and holds {value:pv} for {share:.0%} of the time.",
    "repeats": "The PV repeats {value:6 digits} exactly {when}.",
    "op_unanswered": "Meanwhile the OP moves by {travel:number}% and the PV does not answer.",
    "check_analyzer": "Check the analyzer, its sample line and its link. Have the controller hold its output whenever "
    "a result is overdue, since it otherwise winds away on the old one.",
    "spikes": "The PV spikes {count} times: it leaps far out and straight back.",
    "spikes_kick": "No move of the OP or the SP comes before the spikes; each kicks the OP by about {kick:number}%.",
    "check_wiring": "Check the transmitter's wiring, shield and earth, and its impulse lines for bubbles or slugs. "
    "Until then, a median filter on the PV keeps the spikes from the valve.",
    "coarse_sensor": "The PV moves in steps of {step:pv}; the error's standard deviation is {steps:.1f} steps.",
    "quantized": "The PV is too coarse for control: it moves in steps of {step:pv}.",
    "few_values": "It takes only {count} different values.",
}

_CONTROLLER = {
    "wrong_action": "The controller acts the wrong way, and holds the PV {off:pv} from its SP.",
    "driven_to_limit": "It drove the OP {travel:.0f}% to a limit on an error that, until then, moved it the other way.",
    "derivative_thrashes": "Derivative action thrashes the OP by ±{on_op:number}%.",
    "noise_gain": "The OP answers the PV's noise {times:number} times as strongly as it answers a slow change.",
    "winds_up": "The controller winds up: the OP stays {time_s:time} at its limit, and the PV then overshoots.",
    "integral_gathers": "Its integral goes on gathering while the OP is at the limit, which anti-windup would stop.",
    "manual_habit": "It is put in manual day after day, at about {hour:hour}.",
    "in_manual": "The loop is in manual for {share:.0%} of the time{habit:?, day after day from about {hour:hour}}.",
    "mode_reads_manual": "The mode reads manual {when}.",
    "op_rests": "The OP rests while the PV wanders {when}; no mode is logged.",
    "not_in_normal_mode": "It is out of its normal mode, {mode}, {share:.0%} of the time.",
    "off_master": "It does not follow its master, {master}, for {share:.0%} of the time.",
    "off_cascade": "It is off cascade for {share:.0%} of the time.",
    "local_setpoint": "The cascade is open for {share:.0%} of the time: the loop runs on a local setpoint.",
    "mode_reads_auto": "It is in automatic, not cascade, {when}.",
    "setpoint_rests": "Its SP stands still {when}.",
    "close_cascade": "Ask the operators why it was taken off cascade, put that right, and close the cascade again. If "
    'that is its normal state, set normal_mode = "auto".',
    "protecting": "It was at work for {time_s:time}; the longest spell was {when}.",
    "mode_bump": "The OP jumps by {bump:number}% or more each time the loop leaves manual. Have the controller's "
    "integral track the OP while it is in manual.",
}

_LIMITS = {
    "saturated": "The output is at its {high:upper|lower} limit, out of control, for {share:.0%} of the time.",
    "op_at_limit": "The OP is at {limit:3 digits}% {when}.",
    "offset_at_limit": "There the PV is {off:pv} from its setpoint on average.",
    "may_be_no_demand": "A valve that is shut for lack of demand looks the same; the days before it would tell.",
    "look_at_valve_size": "Check that the setpoint can be reached, then look for {high:too small a valve, a blocked "
    "line or low supply pressure|too large a valve, or a leak past it}. Tuning will not help.",
    "look_at_what_it_sets": "Check that the setpoint can be reached, then look for what limits the loop or the drive "
    "that it sets. Tuning will not help.",
    "no_demand": "It rests at its lower limit for lack of demand for {share:.0%} of the time, with the PV {off:pv} "
    "{above:above|below} its SP.",
    "no_flow": "It reads next to no {what} for {share:.0%} of the time, though some is asked for.",
    "no_flow_lasts": "That lasts {when}. Not a shutdown: the flow never resumes, and no neighbour shares it.",
    "look_for_flow": "See on the spot whether there is {what}. If so, the transmitter is dead; if not, look for a shut "
    'hand valve, a parted linkage or a stopped pump. If the line is out of use, set role = "intermittent".',
    "creeps": "The OP's working point has crept from {trend.start:.0f}% to {trend.now:.0f}% in {trend.days:.0f} days, "
    "and will reach {limit:.0f}% " + _WITHIN + ".",
    "creep_rate": "It moves by {rate:number}% a day, at the same setpoint and flows.",
}

_VALVE = {
    "sticks": "The valve sticks{band:?, with a band of {at_most:up to|about} {band:number}%}" + _CYCLES_TOO + ".",
    "has_backlash": "The valve has backlash{band:? of {at_most:up to|about} {band:number}%}" + _CYCLES_TOO + ".",
    "valve_suspect": "The valve may be at fault ({chance:.0%}); its stem, or small steps, would tell.",
    "earlier_days_agree": "Today alone gives a chance of {today:.0%}; the days before it showed more.",
    "band_growing": "The valve's band has grown from {trend.start:number}% to {trend.now:number}% in {trend.days:.0f} "
    "days, and will reach {limit:g}% " + _WITHIN + ".",
    "no_valve": "No valve test: it sets {slave:another loop's setpoint|a drive}.",
    "no_valve_test": "No valve test. {reason}",
    "machine_loop": "It is logged as fast as a drive's or a servo's loop, and is of no known type, so no valve is "
    "assumed.",
    "passes_quick_tests": "A scan for a band and the other quick tests show no sign of a bad valve.",
    "compression_mimics": "The historian keeps about one value in {factor:.0f} of {tag}. Its straight lines mimic a "
    "bad valve, so {accused:the verdict is less sure|the data cannot tell if the valve is bad}; narrow that tag's "
    "compression band.",
    "measured_band": "{source} shows a band of {found.band:number}% and a jump of {found.jump:number}% over "
    "{found.reversals} reversals; a healthy valve fits {worse:number} times worse.",
    "logged_position": "The logged position",
    "steps_in_manual": "The test of small steps in manual {when}",
    "staircase": "No mode is logged, but the OP makes a staircase {when}, and the PV's answer",
    "position_unclear": "The logged position fits neither a healthy valve nor a fixed band, so the tests decide.",
    "position_follows": "The logged position shows no band that matters, over {reversals} reversals.",
    "fault_beyond_position": "The logged position follows the OP, so the fault lies beyond its sensor, towards the "
    "plug.",
    "passed_steps": "The valve passed a test of {steps} steps in manual {when}: a band over {unseen:1 digit}% would "
    "have shown.",
    "cycles_in_manual": _HELD + ": the cause is the valve or lies upstream, and is not this loop's tuning.",
    "jumps_in_manual": _HELD + ", and rests between jumps: a positioner that hunts against friction does that.",
    "stuck": "The valve no longer answers: the OP ran {travel:.0f}%, and the PV went on as before.",
    "stuck_at_limit": "It is at a limit for {share:.0%} of the time. Had a load taken it so far, a working valve would "
    "have held the PV on the way.",
    "passes": "The valve passes: it is shut for {shut:.0%} of the time, with the PV {off:pv} off its SP.",
    "working_point_fell": "Its working point has fallen from {start:.0f}% to {now:.0f}% in {days:.0f} days.",
    "used_to_shut": "It used to be shut for {shut:.0%} of the time, with the PV {off:pv} off.",
    "positioner_hunts": "The positioner hunts: the stem cycles by ±{swing:number}% of its own accord.",
    "stem_outswings_op": "The logged position swings further than the OP, which no stem that only follows can do.",
    "slow_actuator": "The actuator is slow: the stem lags the OP by {lag_s:time}.",
    "tuned_for_quicker_valve": "{usual_s:?It used to take {usual_s:time}. }The controller's integral time, "
    "{reset_s:time}, is set for a quicker valve.",
    "valve_undersized": "The valve works above {low:.0f}% open, with little in reserve.",
    "valve_oversized": _ON_SEAT + ": it is too large to control well.",
    "cycles_on_seat": _ON_SEAT + ", and the loop cycles.",
    "touchy_on_seat": _ON_SEAT + ", and 1% of travel moves the PV by about {gain:pv}.",
    "stays_below": "It stays below {high:number}% for 95% of the time.",
}

_VALVE_TESTS = {
    "following_test": "Over {reversals} reversals under a moving setpoint, {fires:a valve with a {band:number}% band "
    "explains the PV {better:.0%} better than a healthy one|no band shows in the PV}.",
    "fit_test": "A valve with {fires:a {band:number}% band and a {jump:number}% jump predicts the PV {better:.0%} "
    "better than a healthy one ({value:.1f} standard errors)|a band predicts the PV no better than a healthy one, "
    "beyond chance}.",
    "slips_test": "{value} of the PV's {jumps} sudden jumps end a ramp of the OP, in its direction, as a slip does.",
    "swings_test": "The OP's usual swings are {size:number}%, give or take {value:.0%} of that: {fires:alike, as when "
    "it crosses a fixed band|no fixed band shows}.",
    "flat_test": "The PV rests during {value:.0%} of the OP's travel (sticky above 50%).",
    "backlash_test": "{detections} slow half-cycles give a dead band of {value:number} ± {scatter:1 digit}%.",
    "cross_correlation_test": "The OP lags the error by {value:.0f}°, {fires:near a quarter cycle, as with stiction|"
    "short of the quarter cycle that stiction gives}.",
    "triangle_test": "The cycle is {fires:|not }clearly more like a triangle than a sine (index {value:.2f}; sticky "
    "above 0.6).",
    "relay_test": "The error's cycle is {fires:|not }clearly more like a relay's wave than a sine (index {value:.2f}; "
    "sticky above 0.6).",
    "areas_test": "The error's area after its peak is {value:number} times that before; a sine has 1.",
    "histogram_test": "The histogram of the PV's derivative has {fires:one peak, as with slips or noise|the two humps "
    "of a sine}.",
    "ellipse_test": "The OP–PV plot is {fires:an|no} open ring, {value:number}% wide.",
    "distortion_test": "Harmonics that keep step with the cycle hold {value:.1%} of its power (nonlinear above 1%).",
    "surrogates_test": "Against linear signals of the same spectrum, the nonlinearity index is {value:.1f} (nonlinear "
    "above 1).",
    "bicoherence_test": "NGI is {non_gaussianity:.3f} and NLI {value:.2f} (nonlinear above 0.001 and 0.01).",
}

_OSCILLATION = {
    "no_oscillation": "No oscillation: no peak of the error's spectrum repeats in its autocorrelation.",
    "cycles": "The error cycles every {period_s:time}{longest_s:? to {longest_s:time}} by ±{size:pv}{when:? {when}}, "
    "which is {share:.0%} of its variance.",
    "rings_after_upsets": "After {ringing.ringing_upsets} of {ringing.upsets} upsets the error overshoots by {size:pv} "
    "and rings with a period of {period_s:time}; each swing is {ringing.decay_ratio:.0%} of the one a period before.",
    "irregular_swings": "The error swings irregularly, about every {period_s:time}.",
    "loose_swings": "The error swings about every {period_s:time}, too seldom or too loosely to tell a fault from the "
    "load's own movement.",
    "cycle_undersampled": "A cycle has only {samples:.1f} samples: its shape is hidden, and it may be the alias of a "
    "quicker one. Log every {wanted_s:time} or faster.",
    "spectral_peak": "A peak at {period_s:time} holds {share:.0%} of the variance.",
    "autocorrelation": "Its zero crossings have a regularity of {value:.1f} " + _OSCILLATING,
    "decay_ratio": "The autocorrelation's decay ratio is {value:.2f} " + _OSCILLATING,
    "load_detections": "The count of large half-cycles reaches {value:.0f} " + _OSCILLATING,
    "regularity_index": "Large half-cycles recur with an index of {value:.1f} " + _OSCILLATING,
    "forsman_stattin": "The share of half-cycles that repeat is {value:.2f} " + _OSCILLATING,
    "follows_cycling_setpoint": "The loop follows a setpoint that cycles every {period_s:time}.",
    "setpoint_swings": "The setpoint swings {times:number} times as far as the error.",
    "look_at_master": _LEAVE + ", and look at its master, {master}.",
    "look_at_setpoint": _LEAVE + ", and look at whatever writes its setpoint.",
    "outside_cycle": "A cycle of {period_s:time} comes in from outside the loop.",
    "amplitude_of_outside_cycle": "Its amplitude varies by {spread:.0%}; the loop's own resonance does not account for "
    "that.",
    "look_upstream": _LEAVE + ", and look upstream and in the utilities for the same {period_s:time} cycle.",
    "cause_unknown": "The loop cycles every {period_s:time}; the data cannot tell why.",
    "odds": "The odds: valve {valve:.0%}, tuning {tuning:.0%}, outside {outside:.0%}.",
    "hunts_unevenly": "The loop hunts unevenly: the OP swings back and forth by {stroke:.0f}% a stroke.",
    "strokes": "It makes {count} such strokes, and the PV swings by about ±{swing:pv}.",
}

_PERFORMANCE = {
    "rings": "The tuning makes the loop ring, with a period of {period_s:time}.",
    "amplitude_of_ringing": "Its amplitude varies by {spread:.0%}, as when noise and upsets ring a lightly damped "
    "loop.",
    "rings_after_each_upset": "The tuning makes the loop ring after each upset, with a period of {period_s:time}.",
    "unstable_in_part": "The loop is unstable at {low:low|high} output only, with a period of {period_s:time}.",
    "gain_differs": "It cycles while the OP is near {cycling:number}% and is quiet near {quiet:number}%: the process "
    "gain differs. A valve trim with another characteristic would even it out.",
    "rings_since_retuning": "The loop has rung, with a period of {period_s:time}, since its settings were changed.",
    "settings_rose": "Each error swings back by {swing:.0%} of itself. It was calm until its gain or its integral "
    "action rose {times:number} times.",
    "integral_cycling": "The level cycles every {period_s:time}, from too much integral action for its gain.",
    "integral_cannot_damp": "Each error swings back by {swing:.0%} of itself. An integral time of {reset_s:time} "
    "cannot damp a level's cycle of that length.",
    "step_response": "After {steps} SP step{steps:s} the PV takes {rise_s:time} to go 63% of the way; by then the OP "
    "has gone {op_share:.0%} of its own.",
    "slow_on_steps": "The loop is tuned too slowly: it takes {rise_s:time} to answer a step.",
    "pv_keeps_up": "The PV keeps up with the OP, so it is the controller that is slow, not the process.",
    "slow_on_upsets": "The loop is tuned too slowly: upsets of ±{error:pv} last about {life_s:time}.",
    "settings_are_slow": "Its settings take about {loop_s:time} to remove an error, where the process answers in about "
    "{response_s:time}.",
    "surge_use": "The level uses {used:.0%} of its free volume while the OP swings by {swing:number}%.",
    "surge_too_loose": "The surge level is within 15% of full or empty for {share:.0%} of the time.",
    "surge_too_tight": "The surge level is held so tightly that it passes its upsets on.",
    "harris": "Harris index {index:.2f} ({low:.2f} to {high:.2f}; 1 is minimum variance), for a dead time of "
    "{dead_time_s:time}, {origin:origin}.",
    "no_harris": "No Harris index. {reason}",
    "no_harris_for_surge": "No Harris index: a surge level is meant to wander.",
    "feedforward": "{tag} causes {share:.0%} of the variance; feedforward could remove up to {removable:.0%}.",
    "offset": "The PV stays about {off:pv} {below:below|above} its SP, though the OP is free to move.",
    "error_grown": "The error has grown to ±{error:pv}, from ±{usual:pv}.",
    "wanders": "The PV wanders by ±{error:pv} about its SP, which is {share:.0%} of its span.",
    "no_part_at_fault": "No part of the loop is seen to be at fault.",
}

_TUNING: dict[str, str | Callable[..., str]] = {
    "settings_in_use": lambda basis: " ".join(settings_words.in_use(basis)),
    "settings_contradicted": settings_words.CONTRADICTED,
    "process": settings_words.process,
    "process_limited": settings_words.limit,
    "was_limited": "An earlier day showed that no tuning would do much better: the best PI left ±{error:pv}.",
    "load": settings_words.load,
    "no_settings": settings_words.refused,
    "pi_benchmark": settings_words.benchmark,
    "retune": settings_words.retuning,
    "change": settings_words.change,
    "change_then_test": "{change} Then " + _TUNE + ", to get settings that fit the process.",
}

_FIELD_TESTS = {
    "usual_action": "{verdict:action}",
    "confirm_at_valve": "Confirm first, at the valve. {action}",
    "repair": "{verdict:action}{split_range:? Of the split range, it is the valve that works while the loop cycles.}",
    "confirm_by_stem": "Confirm first at the valve, with the loop in automatic: see if the stem stands while the OP "
    "moves. If so, {repair:clause}",
    "confirm_by_steps": "Confirm first in manual: {steps}, and see if the PV misses steps. If so, {repair:clause}"
    + _UNATTENDED,
    "small_steps": "step the OP by {step:g}% eight times {down_first:down, then up|up, then down}, {apart_s:time} "
    "apart",
    "until_repair": "{order} Until then, {remedy}.",
    "compensate": "compensate by adding ±{size:number}% to the OP, by the sign of the filtered error",
    "knocker": "{dead_band:?put a dead band of ±{dead_band:pv} on the integral action, or }try a knocker with pulses "
    "of {pulse:number}%",
    "test_each_in_turn": f"Leave both loops in automatic, and {_TUNE} on each in turn: it then gives settings that "
    "allow for the interaction. Or decouple the two.",
    "watch_in_manual": "Put it in manual for {time_s:time}." + _UNATTENDED + " If the cycle goes on it comes from "
    "outside; if it stops, {then} " + _TUNE + ".",
    "then_check_slave": "check what the OP sets, and if that is sound,",
    "then_step": "{steps}. A PV that misses steps shows a bad valve; otherwise",
    "watch_in_automatic": "Leave it in automatic, and compare {stem:the stem|what the OP sets} with the OP for "
    "{watch}. If it stands and then jumps, the fault is there. If it follows, look for the same cycle upstream; "
    "failing that, " + _TUNE + ".",
    "three_cycles": "three cycles",
}

_BLAME = {
    "root_cause": "Its oscillation of {period_s:time} spreads to {others:names}.",
    "spreads": "It spreads to {others:names}.",
    "starts_here": "An oscillation of {period_s:time} starts in this loop.",
    "fighting": "It and {other} fight each other, in a cycle of {period_s:time}.",
    "disturbed": "It oscillates every {period_s:time} because {source} disturbs it.",
    "shares_oscillation": "It shares an oscillation of {period_s:time} with {others:names}, and does not cause it.",
    "shared_oscillation": "It carries an oscillation of {period_s:time} that {origin}.",
    "external_oscillation": "{cause}",
    "comes_from": "comes from {source}",
    "shared_with": "it shares with {others:names}",
    "judged_alone": "Judged alone, its verdict would be {verdict:label}, on the facts that follow.",
    "upset_by_neighbour": "It cannot hold its SP because {source} has lost control, and its PV goes with that loop's.",
    "slave_is_bad": "It {cycles:cycles|controls badly} because its slave, {slave}, does not follow it.",
    "follows_master": "It follows a cycling SP from its master, {master}.",
    "hurts_mpc": "It hurts the predictive controller {mpcs:names}, which moves it.",
    "look_for_source": _LEAVE + ", and look for the source.{clue:? {clue}}",
    "see_to_first": _LEAVE + ", and see to {source} first.",
    "fix_source": _LEAVE + " and fix {source}; then check it again.",
    "see_to_source": _LEAVE + " and see to {source}; then check it again.",
    "in_step": "{count} signals keep in step over {cycles:.0f} cycles, with a phase-locking value of {locking:.2f} or "
    "more{harmonics:?; {harmonics:names} at a harmonic}.",
    "source_not_sought": "The source was not looked for. {reason}",
    "starts_outside": "The chance that it starts outside the loops in this data is {chance:.0%}.",
    "shows_first_in": "Its irregularities show first in {name}; look upstream of that.",
    "likeliest_loop": "{name} is the likeliest loop.",
    "may_fight": "{loops:names} may be fighting each other ({chance:.0%}).",
    "answer_each_other": "{loops:names} each answer the other's moves, and neither is driven by a third signal.",
    "leads_others": "Irregularities in the cycle show in {name} before they do in {led:names}.",
    "source_valve": "On its own data, the chance of a valve fault in {name} is {chance:.0%}.",
    "most_nonlinear": "{name} is the most nonlinear loop: its harmonics are {distortion:.0%} of its fundamental.",
    "purest": "The cycle is purest in {name}, where it makes {purity:.0%} of the variance.",
    "reaches_by_setpoint": "The cycle reaches {slaves:names} by the setpoint, which the PV follows.",
    "slow_slave": "It follows its SP with a lag of {lag_s:time}, and its master, {master}, works in about "
    "{pace_s:time}. A slave should be three times as quick: tune it first.",
    "parallel_integrators": "It and {others:names} integrate the same PV at once, so their OPs will drift apart until "
    "one is at a limit. Leave integral action to one, or set their SPs apart.",
}

_TRAITS = {
    "role_protective": "It protects: standing by at a limit, or well clear of its SP, is its normal state.",
    "role_intermittent": "It runs only part of the time; its stops are left out.",
    "role_continuous": "It should always be in control, so no stop is taken for granted.",
    "stops": "It stops {count:times}, for {time_s:time} in all; that is left out.",
    "algorithm_proportional": "The controller has no integral action, so an offset from the SP is no fault.",
    "algorithm_error_squared": "The controller's gain grows with the error, so the PV is meant to wander near its SP.",
    "algorithm_on_off": "The controller switches on and off, so the PV is meant to cycle.",
    "controller_gap": "The controller rests while the PV is within {gap:pv} of its SP.",
    "sets_slave": "Its OP sets another loop's SP, so it has no valve to test.",
    "sets_slaves": "Its OP sets the SP of {slaves:names}, so it has no valve to test.",
    "sets_drive": "Its OP sets a drive, so it has no valve to test.",
    "sets_split_range": "Its OP moves one valve after another; either may stick.",
    "never_manual": "Its process runs away without it.",
    "sample_time": "Its PV is new every {time_s:time}, as an analyzer's is.",
    "op_span": "The OP runs from {low:g} to {high:g}; sizes in % are of that span.",
    "op_span_guessed": "The OP is not in percent. Sizes in % take {low:g} to {high:g} for its span, which is a guess.",
    "op_span_centred": "The OP is scaled or has had its mean taken off, so sizes in % are in its own units.",
    "declared_master": "{master} sets its SP{others:?, which it shares with {others:names}}.",
    "copies_op": "{master} sets its SP: the SP copies that loop's OP, move for move.",
    "former_master": "{master} set its SP on earlier nights.",
    "follows_pv": "Its SP follows the PV of {leader}, as in ratio control.",
    "overrides": "It can take the valve over from {other}.",
    "overridden_by": "{other} can take its valve over.",
    "idle_override": "It keeps clear of its SP while its OP tracks that of {other}: an override that is not selected.",
    "partner": "It holds the same PV as {others:names}, so its valve shuts when there is no demand for it.",
}

SENTENCES = _TUNING | _DATA | _HEALTHY | _SENSOR | _CONTROLLER | _LIMITS | _VALVE | _VALVE_TESTS | _OSCILLATION
SENTENCES |= _PERFORMANCE | _FIELD_TESTS | _BLAME | _TRAITS

LEFT_OUT = {
    "gap": "missing or of bad quality",
    "shutdown": "with the unit or the line down",
    "spike": "with spikes in the PV",
    "idle": "standing by, with nothing to control",
    "frozen": "with a frozen PV",
    "manual": "in manual",
    "approach": "on the way to a new setpoint",
    "saturated": "with the OP at a limit",
}
DEAD_TIME_ORIGINS = {"site": "from the site file", "estimated": "estimated", "default": "the default for its type"}

CORRECTIONS = {  # by trait: the line of the site file that overrules what was learnt
    "master": 'master = ""',
    "follows": 'master = ""',
    "role": 'role = "continuous"',
    "partner": 'role = "continuous"',
    "algorithm": 'algorithm = "pid"',
    "gap": "gap = 0",
    "sample_time": 'sample_time = "10min"',
    "op_span": "op_span = [0, 100]",
}

METHODS = {  # the topic and the title of each
    "spectrum_and_autocorrelation": ("oscillation", "Spectrum and autocorrelation"),
    "spectrum": ("oscillation", "Spectrum"),
    "autocorrelation": ("oscillation", "Autocorrelation"),
    "decay_ratio": ("oscillation", "Miao–Seborg"),
    "load_detections": ("oscillation", "Hägglund's IAE"),
    "regularity_index": ("oscillation", "Regularity index"),
    "forsman_stattin": ("oscillation", "Forsman–Stattin"),
    "position": ("valve", "Valve position"),
    "steps": ("valve", "Step test"),
    "screening": ("valve", "Screening"),
    "fit": ("valve", "Hammerstein fit"),
    "following": ("valve", "Following the setpoint"),
    "slips": ("valve", "Slips"),
    "swings": ("valve", "OP swings"),
    "flat": ("valve", "Flat PV under a ramping OP"),
    "backlash": ("valve", "Hägglund's backlash estimate"),
    "cross_correlation": ("valve", "Cross-correlation"),
    "triangle": ("valve", "Sine against triangle"),
    "relay": ("valve", "Relay fit"),
    "areas": ("valve", "Area ratio"),
    "histogram": ("valve", "Histogram of derivatives"),
    "ellipse": ("valve", "OP–PV ellipse"),
    "distortion": ("valve", "Harmonics"),
    "surrogates": ("valve", "Surrogates"),
    "bicoherence": ("valve", "Bicoherence"),
    "harris": ("performance", "Harris index"),
    "feedforward": ("performance", "Feedforward"),
    "surge": ("performance", "Surge use"),
    "step_response": ("performance", "Step response"),
}
