"""The origin of a PVC, with a verdict

A PVC is simulated and then reconstructed from its body surface potentials. The ventricles are known, so the automatic
method chooses activation imaging. The result names the site of earliest activation, and says how far to trust it.
A study commits no inverse crime: it adds noise to a simulation, and inverts it on other meshes. The anatomy is still
the true one, so the error in a patient would be larger.
"""

import matplotlib.pyplot as plt

import studio

study = studio.Study.demo()
study.set_source("ectopic")
study.simulate()
result = study.reconstruct(method="auto", added_noise=0.02)  # mV

maps = {"True": result.truths["Activation"], "Reconstructed": result.maps["Activation"]}
figure, panels = plt.subplots(1, 2, figsize=(9, 4.4), layout="constrained")
for panel, (name, activation) in zip(panels, maps.items(), strict=True):
    # In a view from the patient's left, the leftmost triangles are drawn last.
    surface = activation.surface
    _, back, up = surface.vertices.T
    faces = surface.faces[surface.face_centres[:, 0].argsort()]
    image = panel.tripcolor(back, up, faces, activation.values, shading="gouraud", cmap="turbo_r", vmin=20, vmax=170)
    panel.set(title=f"{name} activation, left lateral view", aspect="equal")
    panel.set_axis_off()
panels[1].plot(*result.site[1:], "w*", markersize=16, markeredgecolor="black")
figure.colorbar(image, ax=panels, label="Activation time (ms)")
figure.suptitle(f"{result.site_name}\n90% radius: {result.site_radius:.0f} mm. Verdict: {result.verdict}")
figure.savefig("locate_a_pvc.png")
