"""Two made-up aircraft with optima known from YAPSS 0.2.3, and decks written from any engine."""

import itertools

import numpy as np

from pyomo_uav import Case, read_case
from pyomo_uav.aircraft.air import standard_density

MAPPER = """name,value,unit
mass,4,kg
wing_area,0.6,m^2
aspect_ratio,11
oswald,0.85
cd0,0.026
cl0,0.3
cl_alpha,4.9
alpha_min,-0.1
alpha_max,0.2
engine,electric
propeller,prop.csv
propeller_diameter,16,in
motor_kv,305
motor_resistance,99,mohm
motor_idle_current,1.6,A
esc_efficiency,0.95
battery_voltage,6S
restart_time,0.05,s
stopped_drag_area,0.0008
density,1.2
altitude,40
altitude_band,80
speed_min,11
speed_max,22
load_factor_min,0.5
load_factor_max,1.5
gamma_max,0.26
"""
TARGET_DRONE = Case(
    mass=60, wing_area=2.4, aspect_ratio=9, oswald=0.8, cd0=0.024, cl0=0.2, cl_alpha=4.6,
    alpha_min=-0.1, alpha_max=0.2, thrust_max=300, thrust_min=10, tsfc=4.5e-5, density=1.15,
    altitude=600, altitude_band=120, speed_min=23, speed_max=42, load_factor_min=0.5,
    load_factor_max=1.5, gamma_max=0.35,
)  # fmt: skip


def coefficients(advance):
    return 0.098 - 0.05 * advance - 0.17 * advance**2, 0.029 + 0.031 * advance - 0.11 * advance**2


def propeller_text(first=0.0, last=0.64):
    rows = [(j, *coefficients(j)) for j in np.linspace(first, last, 17).tolist()]
    return "J,CT,CP\n" + "".join("{:.4f},{:.6f},{:.6f}\n".format(*row) for row in rows)


def mapper(folder, table=None, text=MAPPER, **rows):
    (folder / "prop.csv").write_text(table or propeller_text())
    (folder / "mapper.csv").write_text(text)
    return read_case(folder / "mapper.csv", **rows)


def deck_text(engine, speeds, heights=(0,), throttles=6):
    lines = [f"throttle,speed,altitude,thrust,{'power' if engine.electric else 'fuel_flow'}"]
    for z, speed, lever in itertools.product(heights, speeds, np.linspace(0, 1, throttles)):
        point = lever, speed, standard_density(z)
        lines.append(f"{lever},{speed},{z},{engine.thrust(*point)},{engine.consumption(*point)}")
    return "\n".join(lines) + "\n"
