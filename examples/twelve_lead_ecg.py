"""The 12-lead ECG of a rhythm

Ventricular bigeminy is simulated in the four-chamber phantom. Each sinus beat is followed by a premature ventricular
contraction (PVC) from the right ventricular outflow tract, which is wide, and tall in the inferior leads.
"""

import matplotlib.pyplot as plt

import devices
import studio

study = studio.Study.demo()
study.set_rhythm("bigeminy", rate=70, seconds=3.5)
result = study.simulate()
leads = devices.twelve_leads(result.electrodes, result.signals)

figure, panels = plt.subplots(6, 2, figsize=(9, 6), sharex=True, sharey="col", layout="constrained")
for panel, (name, lead) in zip(panels.T.flat, leads.items(), strict=True):
    panel.plot(result.times, lead, color="black", linewidth=0.9)
    panel.set_ylabel(name, rotation=0, labelpad=14)
    panel.grid(color="mistyrose")
figure.supxlabel("Time (ms)")
figure.supylabel("Potential (mV)")
figure.savefig("twelve_lead_ecg.png")
