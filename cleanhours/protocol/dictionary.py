"""The preset dictionary of format 2. Stored evidence cannot be read without it, so it can never change."""

DICTIONARY = (
    b'"latitude_deg","longitude_deg","exhaust_flow_kg_per_h","total_idle_fuel_l","total_idle_h"],[],[[1,["'
    b'{"make":"","model":"","serial":"","vin":"{"refused":[["put_off":"moved_to":",false]]]],[[1,null]],[['
    b'1,null]],[[1,{}]]][["coolant_temperature_c","def_level_pct","dpf_ash_pct","dpf_inhibit_switch","dpf_'
    b'inlet_temperature_c","dpf_lamp","dpf_outlet_temperature_c","dpf_pressure_kpa","dpf_regenerating","dp'
    b'f_regeneration_inhibited","dpf_regeneration_need","dpf_since_regeneration_s","dpf_soot_pct","engine_'
    b'speed_rpm","friction_torque_pct","fuel_rate_l_per_h","hot_exhaust_lamp","load_at_speed_pct","nox_con'
    b'version_pct","nox_in_ppm","nox_out_ppm","reference_torque_nm","torque_pct"],[],[[1,null]],[[1,[]]],['
    b"[1,{}]]]"
    # The first columns of one record: running throughout, dated, with fuel, work and both meters.
    b"\0\0\0\0\0\2\2\2\2\2\0\0\0"
)
