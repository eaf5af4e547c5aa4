"""The text of every warning, by its code. Codes and the names of their facts are public and stay; texts may change.

A key "code/case" is one of several texts for a code. `{of_type}` is made from the fact `type`.
"""

MESSAGES = {
    # Files
    "cut-off/frames": "'{file}' is cut off. Its {frames} complete frame(s) are used. The run was stopped while "
    "writing, or is still going.",
    "cut-off/table": "'{file}' is cut off, so its last frame is left out. {frames} complete frame(s) remain.",
    "cut-off/damaged": "The last frame of '{file}' is cut off or damaged. The {frames} before it are used. ({cause})",
    "cut-off/line": "The last line of '{file}' is not a row of the table, and is left out.",
    "short-last-frame": "The last frame of '{file}' has {rows} rows, and all others have {expected}. If the file was "
    "cut off, leave that frame out (--last-frame -2).",
    "no-final-line-break": "'{file}' ends without a line break. If it was cut off, its very last number is wrong.",
    "frame-count/header": "'{file}' has room for {found} frames, but its header counts {declared}, which are used. The "
    "run was stopped while writing, or is still going.",
    "frame-count/content": "'{file}' declares {declared} frames, but holds {found}. Those are used.",
    "more-file-warnings": "The other files gave {count} more warning(s) like these.",
    "no-header": "'{file}' has no header. Its columns are taken as {columns}.",
    "no-frame-column": "'{file}' has no frame column, so rows with the same '{column}' are taken as one frame.",
    "unreadable-column": "{cause} The column is left out.",
    "not-utf8": "Line {line} of '{file}' is not UTF-8, so its text was read as Windows-1252. If names look wrong, save "
    "the file as UTF-8.",
    "similar-types": "'{file}' has the types {names}. If they are the same type, spell them alike.",
    "origin-choice": "{subject}. The first of its two origins is taken. For the other, add :2 to its name.",
    "partial-occupancy": "'{file}' has {count} site(s) with partial occupancy, down to {lowest:g}. Each is counted as "
    "a whole atom. For a disordered crystal, build a supercell.",
    "asymmetric-unit": "'{file}' has the space group {group}, but a PDB file lists only the asymmetric unit, and that "
    "is all that is analysed. Fill the cell first.",
    "ignored-strain": "'{file}' has a strain eta, which OVITO ignores. Apply it to H0 instead.",
    "static-orientations": "'{file}' has orientations in frame 0 alone, so all frames get those. If the particles "
    "turn, write the file with dynamic=['property'].",
    "short-velocity-file": "'{file}' ends after {frames} of the trajectory's {expected} frames.",
    "atom-order": "{count} atoms are another element in the trajectory than in '{file}', such as {found} for "
    "{expected}. The two files list their atoms in different orders. Use a topology in the trajectory's order.",
    "several-pipelines": "The session has {count} pipelines. Number {used} is used. For another, select it in OVITO, "
    "and save.",
    "partial-frames/average": "Left out frames that hold no {lacking}.",
    "partial-frames/time": "Left out {count} of {total} frames, which hold no {lacking}. {interval} is taken as the "
    "time between two that remain.",
    # Properties
    "maybe-tensor": "'{property}' has {components} components without names, and is taken as a vector. If it is a "
    "tensor, that makes the result depend on the axes. Set property_kind to 'tensor', or else to 'vector'.",
    "tensor-order": "The columns of '{property}' are taken row by row: XX XY XZ YX and so on. LAMMPS's "
    "centroid/stress/atom has another order, which spoils every part but the full product. For that one, dump the "
    "columns 1 4 5 7 2 6 8 9 3 as one property, or name them in OVITO.",
    "shells-overlap": "The first two shells overlap, as in a hot bcc crystal, so the results by shell mix them. "
    "{remedy}. Or set shell_edges: the middle between the two is at {radius:.3g}.",
    "no-neighbors": "{count} particle(s) have no neighbor in the cutoff, and get NaN. Raise cutoff, or set it to 0.",
    "split-shell": "neighbors = {neighbors} ends within a shell of equally distant particles, so chance decides which "
    "of them count. Take whole shells (8 or 14 for bcc, 6 for simple cubic, 4 for diamond), or give a cutoff.",
    # Options
    "unused-parameter": "{parameter} has no effect, because {reason}.",
    "needs-output": "{option} has no effect without {output}.",
    "decimal-comma": "'{text}' is read as two numbers. Decimals need a point. If two numbers are meant, separate them "
    "with a space.",
    "unknown-name": "The selection names '{name}', which is no {variable} here. It has {known}.",
    "unknown-attribute": "The {parameter} is left out: '{text}' is neither a number nor a numeric attribute. "
    "{suggestion}",
    "sequential": "This analysis follows the frames in order, so it runs in one process, on this machine's CPUs.",
    "outdated-checkpoint": "The checkpoint is from a release that read or correlated this input differently. The run "
    "starts again.",
    # The cell
    "no-cell": "The data has no simulation cell. Using the particles' {dimensions}D bounding box, with open "
    "boundaries.",
    "outside-cell": "Particles lie outside the cell along an open direction. The cell was widened by {growth:.1%} to "
    "hold them, which lowers the density.",
    "flat-in-3d": "All particles lie in one plane of a 3D cell, and the results are those of a 3D system. For a 2D "
    "simulation, mark the cell as 2D (--2d, or dimensions=2 in load).",
    "read-as-2d/data": "All z are 0 in a thin cell, so this is read as a 2D run. Say so with --2d, or else give --3d.",
    "read-as-2d/cell": "The given cell is 2D, so z is ignored, although the particles differ in it. Give one or three "
    "edge lengths, with a point before the decimals; or confirm with --2d (dimensions=2).",
    "assumed-periodic": "The given cell is taken as periodic. For open boundaries, say so with --pbc none (pbc=False).",
    "borrowed-cell/frame": "{count} frame(s) of '{file}' have no cell. Each gets the last one given.",
    "borrowed-cell/topology": "The trajectory has no cell, so all frames get that of '{file}'. That holds at constant "
    "volume only.",
    "cell-mismatch": "The trajectory's cell is {ratio:.3g} times as long as that of '{file}'. The trajectory's lengths "
    "are used, and its units are: {units}.",
    "overlap-across-faces": "Particles overlap across the cell's faces, so the positions do not fit the cell. That "
    "happens when frames are turned onto a reference (gmx trjconv -fit), or get another cell. Distances across the "
    "faces are then wrong. Use the trajectory as it was before the fit, and its own cell.",
    "partly-empty-cell/pdf": "{share} of the cell is empty of these particles, as around a slab, a droplet or a pore: "
    "where they are, they are at least {ratio:.2g} times as dense as in the whole cell. g(r) is divided by the "
    "whole cell's density, so it does not level at 1. {remedy}",
    "partly-empty-cell/scattering": "The particles do not fill the cell as a bulk sample does, yet its mean density is "
    "subtracted. For a nanoparticle or a molecule, {remedy}: that gives the Debye equation.",
    "partly-empty-cell/dielectric": "{cause}, and the formula is for a uniform, periodic liquid. It divides by the "
    "whole cell's volume.",
    # Units and clocks
    "ignored-unit-system": "The unit system '{system}' is ignored, because the input states its units: {units}.",
    "unknown-unit": "'{name}' in '{file}' has the unit '{unit}', which is not known here, so it is left out. Write "
    "it in nm, e or u.",
    "length-unit-mismatch": "The lengths are labelled '{given}', but they come out in {found}, and nothing is "
    "converted. Leave --length-unit out.",
    "reduced-units": "The lengths are in {unit}, but {cause}. So the temperature is taken as kT, and the conductivity "
    "is not in S/m. {remedy}.",
    "times-in-frames": "The file's times are {interval:.4g}{unit} apart, but time_step is 1, so times are in frames. "
    "Set time_step to {interval:.5g} for {target}; 0 and --auto do that too.",
    "time-step-mismatch": "The file's frames are {interval:.4g}{unit} apart, but {setting} {given:.5g}{remark}. So all "
    "times are {ratio:.4g} times the file's, and rates are wrong by the same factor. Set time_step to 0 for the file's "
    "own times.",
    "time-step-too-short": "time_step is {given:.4g}{unit}, but the frames are {steps:g} steps apart, so a step would "
    "take only {step:.4g}{unit}. If that is the integrator's step, give it as md_step instead.",
    "velocity-unit": "The velocities are in another unit of time than time_step: the velocities and the positions show "
    "that stored frames are {interval:.3g} apart. The Green-Kubo integral is D only if time_step is given in that "
    "unit.",
    "erratic-clock": "'{clock}' keeps stalling or going back, so it is not used as a clock. The frames are taken as "
    "evenly spaced, in their stored order.",
    "clock-jump": "'{clock}' jumps at frame {frame}, but the particles move no further than between other frames, as "
    "when a run is appended to a file. Lags follow the clock, so the results are wrong. If the frames are evenly "
    "spaced, give {remedy} and time_step.",
    "placeholder-time": "The file's frames seem {interval:.4g}{unit} apart, but converters write just that when they "
    "do not know the time. {consequence} If it is the true time, confirm it with {confirmation}. Or else give the true "
    "one as time_step.",
    "implausible-lengths": "In ångström, the cell would hold {density:.2g} atoms per Å³, and no material does. The "
    "file was probably converted from a run in other units, so its units and times are taken as unknown. Name them "
    "with --unit-system, or with --length-unit.",
    "repeated-frames": "Skipped {count} repeated frame(s), as a restarted run writes them.",
    "restart-overlap": "'{clock}' goes back {count} time(s), first at frame {frame}, and so do the positions: a "
    "restart ran an earlier stretch again. It replaces {replaced} frame(s).",
    "clock-reset/gap": "'{clock}' was reset {count} time(s), first at frame {frame}, while the positions go on. The "
    "runs are joined into one, one usual interval apart.",
    "clock-reset/repeat": "'{clock}' was reset {count} time(s), first at frame {frame}, while the positions go on. The "
    "runs are joined into one, without {repeats} repeated frame(s).",
    "uneven-frames/lags": "The frames are unevenly spaced: '{clock}' advances by {shortest:.6g} to "
    "{longest:.6g}.{gaps} Lags follow the clock, and time_step is taken as the time of the shortest interval.",
    "uneven-frames/lifetime": "The frames are unevenly spaced, so the continuous curve misses more breaks at some lags "
    "than at others, and may have steps. Use the intermittent one, or choose even frames (frame_step).",
    # Particles and molecules
    "invalid-values/frame": "Left out {count} particle(s) whose property value is NaN or infinite.",
    "invalid-values/time": "Left out {count} particle(s) {flaw} in some frame.",
    "no-orientation": "Left out {count} particle(s) with {flaw}.",
    "no-size": "The packing fraction is left out: {count} particle(s) have no size, or are meshes or superquadrics. "
    "Give each a radius or a supported shape.",
    "guessed-elements/file": "'{file}' does not give its elements, and some had to be guessed from the names: {names}. "
    "If that is wrong, rename them with --types, or use the type property 'Atom Name'.",
    "guessed-elements": "The result depends on elements that may be wrong: {reason}. Name the elements with --types.",
    "guessed-masses": "The masses were guessed from the atoms' names, and may be wrong: {reason}. Give a topology that "
    "has them, such as a TPR, PSF or prmtop file (--topology).",
    "guessed-molecules": "The molecules were guessed to be the residues, but {reason}. Give a topology with bonds "
    "(--topology), or set molecules_by to 'residues' to confirm this.",
    "no-masses": "{count} molecule(s) lack masses{types}, so each of their atoms counts as 1. Give a topology with "
    "masses (--topology), or name the types by their elements (--types).",
    "unknown-elements": "The type(s) {types} are not known elements, so they make no hydrogen bonds. {remedy}",
    "no-molecule-ids": "Every molecule identifier is 0, so each atom stands alone. Check how the file was written.",
    "bonds-between-molecules": "Bonds join atoms with different molecule identifiers, as after replicating molecules "
    "that lie across the cell's faces. Set molecules_by to 'bonds', or to 'identifier' to confirm these.",
    "bonded-residues": "Bonds join residues into chains, and each residue is taken as a molecule. Set molecules_by to "
    "'bonds' for whole chains, or to 'residues' to confirm this.",
    "one-residue": "All atoms are in one residue, so they are taken as one molecule. Set molecules_by to 'residues' to "
    "confirm that, or give a topology.",
    "molecules-by-contact": "The atoms have no identifiers and are not listed molecule by molecule, so large molecules "
    "were put together by their closest contacts, which may be wrong. Write the ids, or image flags.",
    "split-molecules": "{count} molecule(s) are in parts that lie far apart, so it is not certain how the parts "
    "connect across the cell. Check which atoms make a molecule, or give bonds or unwrapped coordinates.",
    # Following particles
    "missing-particles/tracks": "Particles are missing in some frames: {count} of {total} entries. Each lag is the "
    "mean over the particles and origins at which both of its ends exist.",
    "missing-particles/lifetime": "Particles come, go or change their type. A pair counts as separated while one of "
    "them is missing.",
    "single-frame-particles": "Left out {count} particle(s) that are in one frame only, and missing in all others.",
    "changing-selection": "The selection changes: {share:.0%} of the particles that the first frame selects are not "
    "selected in the last. They are followed wherever they go. To count them only while they stay, as in a region, "
    "turn while_selected on.",
    "wrapped-without-cell": "Particles jump across the whole sample, as wrapped coordinates do, but there is no "
    "periodic cell to unwrap them with. D is then wrong. Give the cell and its periodic directions.",
    "unwrapped-in-changing-cell": "The coordinates are unwrapped and the cell changes size or shape. If they were "
    "unwrapped with the current cell, as LAMMPS's xu are, its change is counted as motion. Prefer wrapped coordinates "
    "or image flags.",
    "image-flags-reset": "The image flags were reset {count} time(s), as between two runs. The paths are joined there "
    "by the positions.",
    "image-flags-ignored": "The image flags disagree with the positions in {count} frame(s): they add whole cell "
    "vectors to steps that are otherwise short. They were reset or not updated, and are ignored.",
    "ambiguous-wrapping": "Particles leave the cell and also jump by more than half of it between frames, as when "
    "molecules are kept whole or image flags were reset. The coordinates were taken as {taken}. Set coordinates to "
    "'{taken}' to confirm that, or to '{other}'.",
    "long-steps": "The frames may be too far apart to unwrap: {count:.0f} step(s) exceed a third of the cell, and any "
    "beyond half of it make D too small. {remedy}",
    "flow": "The cell deforms, as under shear, and carries the particles along. That flow is counted as their motion, "
    "and makes up as much as {share:.0%} of the MSD. Turn remove_flow on.",
    "drift/msd": "The drift of the centre of mass makes up {share:.0%} of the MSD at {lag}. Turn remove_drift on.",
    "drift/velocities": "The drift of the centre of mass adds to the Green-Kubo integral. Turn subtract_mean on.",
    "sliding-layers": "The particles form two layers, as a membrane's leaflets do, which slide against each other. "
    "That makes up {share:.0%} of the MSD, and is no diffusion. Analyse one layer at a time, with remove_drift on: "
    "--select 'Position.Z > {level:.4g}', and then the same with <.",
    "drift-of-few": "remove_drift takes out the centre of only {count:.0f} particle(s), and with it 1/{count:.0f} of "
    "their diffusion. Follow more particles, or turn it off.",
    # Structure
    "no-pairs/any": "No pair is within the cutoff of {cutoff:g}. Raise it; 0 chooses it.",
    "no-pairs/advised": "No pair is within the cutoff of {cutoff:g}. Set it to {advised:.3g} (0 chooses it).",
    "no-wave-vectors": "No wave vector of this cell lies {where}. Raise q_max, and check the length unit.",
    "coarse-grid/effects": "grid_spacing = {spacing:g} is too coarse: {effects}. {remedy}.",
    "coarse-grid/no-bins": "{problem} Only the tables of the direct summation are given.",
    "coarse-grid/harmonics": "The map is one voxel wide in the plane '{plane}', so it has no harmonics. Lower "
    "grid_spacing.",
    "no-correlation-length": "The correlation length is NaN, because {reason}. {remedy}",
    "not-layered": "The particles are hardly layered along hkl = {hkl} (order parameter {order:.2g}), so the layers "
    "are arbitrary slices. The smectic order gives the right layers_hkl.",
    "small-layers": "Left out {count} particle(s) in layers with {problem}.",
    "moving-profile": "The pattern moves along {axis} during the run, which smears the mean: its strongest wave loses "
    "{loss:.0%} of its height. Follow it with {remedy}.",
    "rounded-positions": "The positions are rounded to {step:.3g}, and the bins along {axis} are only {ratio:.2g} "
    "times as wide. So they hold different numbers of possible positions, and the density alternates. Use {advised} "
    "bins or fewer there, or write the positions with more digits.",
    "no-tracked-wave": "The tracked wave has no amplitude, so the origin stays. Check tracker_wavenumbers and weight.",
    "perpendicular-axes": "All axes are perpendicular to the 2D cell. Particles that turn in it need axis 'x' or 'y'.",
    "null-scattering": "The mean scattering length is almost 0, and S(Q) and G(r) are divided by its square. Use the "
    "interference function.",
    "wavelength-dependent": "The scattering length of {nuclei} depends on the neutrons' wavelength, and that at 1.8 Å "
    "is used. {remedy}.",
    "own-image": "At r = {distance:.4g}, each particle meets its own periodic image, which adds a peak that no real "
    "sample has. Use a shorter cutoff (0 chooses it), or a larger cell.",
    "measured-lines": "Left out {count} line(s) of '{file}' that lack a number, first line {line}.",
    "measured-axis": "'{file}' does not name its first column, which is taken as Q. If it is 2θ, as is usual in such "
    "files, give {remedy}. Or else write the line '# Q S(Q)' above the numbers.",
    "measured-offset": "The curve in '{file}' levels at 0, and S(Q) does at 1. It is compared as S(Q) - 1.",
    "measured-radiation": "weighting is '{given}', but '{file}' says {found}. Check it.",
    "short-comparison": "compare_max is {wanted:g}, but the model ends at {parameter} = {end:g}, and so does the "
    "comparison. Raise {parameter}.",
    "negative-scale": "The model fits '{file}' best upside down. Check measured_kind, the elements and isotopes, and "
    "that both are of the same sample.",
    # Dynamics
    "short-fit-range": "The fit range holds fewer than two lags, so D is NaN. Use more frames, or widen the fit range.",
    "short-tracks": "The tracks{of_type} end before the fit range, so their D is NaN. Lower max_lag_fraction.",
    "not-diffusive/exponent": "The motion{of_type} is not diffusive in the fit range: the MSD grows as "
    "t^{exponent:.2f}, {example}. So the fitted D is not a diffusion coefficient, and the optimal D is NaN. {remedy}",
    "not-diffusive/later": "The motion{of_type} is not diffusive in the fit range: the MSD grows as t^{exponent:.2f}, "
    "{example}. So the D of that range is not a diffusion coefficient. The optimal fit does find a straight line, from "
    "t = {start:.4g}{unit} on.",
    "not-diffusive/plateau": "The motion is not diffusive in the fit range: the MSD grows as t^{exponent:.2f}, "
    "{example}. So the fitted D is not a diffusion coefficient, and the optimal D is NaN. The MSD stays at "
    "{plateau:.4g}{unit}.",
    "not-diffusive/slope": "The motion{of_type} is not seen to become diffusive: the MSD's slope does not settle "
    "within the longest lag, so the optimal D is NaN. Use a longer trajectory, or raise max_lag_fraction.",
    "not-diffusive/short": "The motion{of_type} is not seen to become diffusive: {reason} within the longest lag, so "
    "the optimal D is NaN. Use a longer trajectory, or raise max_lag_fraction.",
    "not-diffusive/caged": "The motion{of_type} is not diffusive: the MSD stays near {level:.2g}{unit}, as in a solid "
    "or a glass. The particles do not move further than they rattle, so they have no D in this run.",
    "not-diffusive/ions": "The motion of the ions is not seen to become diffusive, as in a solid or a short run, so "
    "the conductivities are NaN. Use a longer trajectory, or raise max_lag_fraction.",
    "not-diffusive/charge": "The motion of the total charge is not seen to become diffusive, so sigma is NaN. Use a "
    "longer trajectory, and check that no field drives a current.",
    "fits-disagree": "The fit range gives D = {value:.4g} +- {error:.2g}, which disagrees with the optimal fit's "
    "{optimal:.4g} +- {optimal_error:.2g}{unit}. The MSD's slope changes with time: look at its plot.",
    "confined/everywhere": "The particles stay together in all directions, as in a droplet, a cavity or one large "
    "molecule. That bends the MSD, so D is not that of free diffusion. Lower max_lag_fraction, until they move much "
    "less than that region's size; for molecules, follow their centres (--molecules).",
    "confined/directions": "The particles are confined along {directions}, as by walls, a surface or the selection. "
    "That direction counts in every D, and lowers it. Along the others, MSD.unconfined.D is "
    "{unconfined:.4g}{unit}.{advice}",
    "confined/types": "The particles of type {types} are confined along {directions}, as between walls of atoms or in "
    "a membrane. That direction counts in their D, and lowers it. Select them alone (--select) to get "
    "MSD.unconfined.D, along the others.{advice}",
    "vapor": "The particles form a film or a droplet, and about {percent:.2g}% of them are in its vapour. Those fly "
    "far, so D is not that of the liquid. Find where the liquid lies (density --auto --real-lengths), and follow the "
    "particles while they are in it (--select with --while-selected). For a film across z, add --2d.",
    "few-stay-selected": "Only {share:.2%} of the particles stay selected until the end of the fit range, so MSD.D is "
    "that of the slowest few. Quote the optimal D, or lower max_lag_fraction to {advised:.2g}.",
    "zero-velocities": "All velocities are zero. Check that the trajectory holds them.",
    "decay-too-fast/velocities": "The velocity correlation falls to {level:.0%} within one frame, so the frames are "
    "too far apart for its integral and spectrum. Store frames more often, or take D from the MSD.",
    "decay-too-fast/self": "The frames are too far apart to see the decay: F_s{of_type} falls to {level:.2f} within "
    "the shortest lag, so tau is NaN. Store frames more often, or lower q.",
    "decay-too-fast/lifetime": "{subject}: the pairs separate within one frame. Store frames more often.",
    "decay-too-slow/self": "The run is too short to see the decay, or the particles are held in place: F_s{of_type} is "
    "still {level:.2f} at the longest lag, so tau is NaN. Use a longer run, or raise max_lag_fraction.",
    "decay-too-slow/collective": "The run is too short to see the decay, or the structure is frozen: F(q, t) keeps "
    "{level:.0%} at the longest lags at {where}. Its spectrum's central peak then has the window's width, and its "
    "errors are too small. Use a longer run, or raise max_lag_fraction.",
    "decay-too-slow/lifetime": "{subject}: {level:.0%} of the pairs remain at the longest lag. Use a longer run, or "
    "raise max_lag_fraction.",
    "decay-too-slow/bonds": "{subject}: the pairs hardly ever separate, as in a solid or a covalent bond. {remedy}.",
    "no-plateau/integral": "The running integral does not settle within the longest lag, so it is not {meaning}, and "
    "the plateau is NaN. Use a longer run, or raise max_lag_fraction.",
    "no-plateau/correlation": "The correlation is still at {level:.0%} at the longest lag, so its integral is not "
    "{meaning}, and the plateau is NaN. Use a longer run; or, if it levels off{example}, subtract_mean.",
    "no-main-peak": "S(q) shows no peak, so q is taken as 2π over the particles' mean spacing, {q:.4g}. Set q to the "
    "length scale of interest.",
    "aliased-spectrum": "The frames are too far apart for the spectrum at {where}: it has not fallen off at the "
    "highest frequency, and what lies beyond is folded back. Store frames more often, or lower q_max.",
    "sampled-wave-vectors": "The {available:,} wave vectors in range do not fit into memory_budget, so a seeded sample "
    "of {used:,} is used. The errors do not include that choice. Raise the budget to use all.",
    "strained-cell": "The cell differs from the first frame's by more than {limit:.0%}, as under shear. A wave vector "
    "keeps its indices, so it changes as much. Analyse a shorter range.",
    "new-type": "The type '{type}' is not in the first frame, so it counts only in the total.",
    "pairs-by-chance": "{share:.0%} of all possible pairs are together at any time, so the intermittent curve levels "
    "off there, and its time is too long. Use a larger system, or a shorter cutoff.",
    "short-run/lifetime": "The run is only {count:.1f} lifetimes long, so its own errors are likely too small. Use a "
    "run of ten lifetimes, or the errors between several runs (--runs).",
    "short-run/conductivity": "The run is too short for the conductivity: its error is at least {share:.0%} of it. An "
    "error of 10% needs a run about {factor:.0f} times as long, or that many independent runs (--runs).",
    "short-run/dielectric": "The run is too short for the dielectric constant: the total dipole takes only about "
    "{count} independent values, so the result is likely too low, and its error too small. An error of 5% needs about "
    "200 of them, so a run at least {factor:.0f} times as long.",
    # Charges and dipoles
    "changing-charges": "The charges change from frame to frame, and each particle's mean was used. Charge that passes "
    "between atoms is not counted; formal charges, given by type in charges, are usually right.",
    "net-charge/own": "The charges add up to {charge:.4g}, so the result depends on the frame of reference, which is "
    "these particles' centre of mass. Include the counter-ions, or check the charges. In a solid, name the types of "
    "the framework in reference_types.",
    "net-charge/liquid": "The charges add up to {charge:.4g}, and the reference is not a solid. So the current of the "
    "counter-ions is missing from the conductivity. Include them, or check the charges.",
    "bound-charges": "Charged atoms are bound in molecules, whose rotation looks like conduction and raises the "
    "Nernst-Einstein value. Analyse the molecules' centres (--molecules), which carry the net charges.",
    "zero-conductivity": "The conductivity cannot be told from zero, so the Haven ratio is NaN. It is less than a "
    "tenth of the Nernst-Einstein value, as when the ions move in neutral groups. Only a longer run can resolve it.",
    "charged-molecules": "Left out {count} charged molecule(s) or ion(s), whose dipole depends on the origin. The "
    "dielectric constant is that of the neutral ones.",
    "m-site": "The dipoles are too large: {reason}, but the file has that site's charge on the oxygen. Give the "
    "distance as m_site (--m-site).",
    "constant-dipole": "The total dipole does not change, so the dielectric constant is 1. Check that the frames "
    "differ.",
    "net-dipole": "The total dipole does not average to zero: ⟨M⟩² is {ratio:.2g} times its variance. In a field or a "
    "polar phase, the result is the response around that state. In ice or a glass, it lacks the part of the dipoles "
    "that do not turn within the run.",
    # Averages and independent runs
    "not-stationary/cell": "The run is not stationary: the cell's volume changes steadily, by {change:+.1%} in all. So "
    "its means and fits are not reliable. Leave out the equilibration with first_frame, or follow the change "
    "in short windows of N frames (--every N).",
    "not-stationary/value": "The run is not stationary, or too short to average over: '{subject}' changes steadily, "
    "from {first:g} to {last:g}. Leave out the equilibration with first_frame, or follow the change in short "
    "windows of N frames (--every N).",
    "correlated-frames": "The error bars are probably too small: the result drifts, or stays correlated for a large "
    "part of the frame range. Leave out the equilibration with first_frame, or use a longer trajectory.",
    "runs-differ/system": "The runs differ in kind: {differences}. Each counts the same in the mean. Check that they "
    "belong together.",
    "runs-differ/text": "The runs differ in '{title}': {values}. The first one's is given.",
    "runs-interpolated": "The bins or lags of {runs} are not the first one's, so the curves were interpolated. Use the "
    "same settings, and runs of the same length and interval.",
    "runs-without-value": "'{title}' has no value in {runs}. Its mean is that of the others, which may be "
    "biased.{others}",
    "runs-disagree/scatter": "The runs disagree in '{title}': they give {values}, and scatter {ratio:.0f} times as "
    "much as their own errors allow. So their mean is not reliable. Check that all are equilibrated and in the same "
    "state. Runs in different states, such as at several temperatures, make a series (--vary).",
    "runs-disagree/outlier": "{subject} in '{title}', by {ratio:.0f} times what chance would give. Check that all are "
    "equilibrated and in the same state, or leave that one out. Runs in different states make a series (--vary).",
    "identical-runs": "The results of {runs} are identical, so those are not independent, and the errors are too "
    "small. Name each run once, and start each from its own random seed.",
    "point-failed": "A point of the series has no result. {reason}",
    "too-few-points/unreliable": "There is no {model} fit: '{title}' is reliable at {count} of the {total} points, "
    "and it takes {needed}. The report says why the others are not.",
    "too-few-points/range": "There is no {model} fit of '{title}': the model can take {count} of the {total} points, "
    "and it needs {needed}. It leaves out points whose logarithm or inverse does not exist. Choose another model.",
    "poor-fit": "The {model} model does not fit '{title}' within its errors: χ² is {chi_squared:.3g} per degree of "
    "freedom. So its parameters are not reliable. Look at the plot, and narrow the range or choose another model.",
    "temperature-unit": "The input does not state its units, so the activation energy is given as E/k, in the unit "
    "of your temperatures. Give --unit-system or --length-unit to get it in eV, or in reduced units.",
    "analysis-failed": "{title} failed: {reason}",
}
