"""Editing the action potential

The epicardium normally repolarises before the endocardium, which makes the T wave upright. Lengthening the epicardial
action potentials of the anterior wall reverses that order, and inverts the T wave in the lead above them.
"""

from dataclasses import replace

import matplotlib.pyplot as plt

import devices
import segmentation
import solvers

surfaces = segmentation.Phantom().surfaces()
ventricles = surfaces.pop("ventricles")
regions = [solvers.Region(name, surface, solvers.TISSUES[name.split("_")[0]]) for name, surface in surfaces.items()]
body = solvers.Conductor(regions)
electrodes = devices.twelve_lead_layout(surfaces["torso"], heart=surfaces["heart"].centre)

anterior = ventricles.vertices[:, 1].argmin()
longer = solvers.LocalChange(ventricles.vertices[anterior], radius=40, layer="epicardium", duration=25)
normal = solvers.preset_beat("sinus", ventricles)
beats = {"Normal": normal, "25 ms longer": replace(normal, changes=(longer,))}

v3 = {}
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
for name, beat in beats.items():
    simulation = solvers.simulate(body, beat, electrodes, ventricles=ventricles)
    v3[name] = devices.twelve_leads(electrodes, simulation.signals)["V3"]
    left.plot(simulation.times, simulation.transmembrane[anterior], label=name)
    right.plot(simulation.times, v3[name])
left.set(xlabel="Time (ms)", ylabel="Potential above rest (mV)", title="Anterior epicardium")
left.legend()
right.set(xlabel="Time (ms)", ylabel="Potential (mV)", title="Lead V3")
figure.savefig("edit_an_action_potential.png")
