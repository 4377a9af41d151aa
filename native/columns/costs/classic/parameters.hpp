// The tuned constants that turn an image into costs: one set for each look of an outline.
//
// "Radii" are lengths as a share of the object's own size along the ray, and "voxels" are in the
// finest spacing. A "level" is an intensity, scaled so that it is 1 inside the object and 0 on the
// darkest ground around it. Images are signed so that the inside is bright: a rim is a valley.
#pragma once

namespace pqpbo::columns {

enum class Look {
  kFilled,      // A nucleus or a cell.
  kRim,         // An envelope, a membrane or a cell wall, outlined along its middle.
  kCore,        // What a thick wall encloses: an axon.
  kSheath,      // The outside of that wall: myelin.
  kForeground,  // A map of the probability of being inside.
  kBoundary,    // A map of the probability of being on an outline.
  kStained,     // A filled object that absorbs light, as in histology.
};

struct CostParameters {
  // The probe.
  float probe_blur;    // In radii. More ignores texture, and closes the gaps between objects.
  float probe_spread;  // Of the prior on log radius. Less resists clutter, and misses odd sizes.
  float probe_level;   // Where a ray is taken to leave the object.
  float probe_core;    // In radii: rays must stay bright this far. More misses flat objects.
  float probe_noise;   // Charged against a score. More ignores spots, and faint objects.
  float probe_gain;    // Scales the radius found, which is too small for flat objects.

  // The blur's sigma is the root of the summed squares of these. More bridges noise, and detail.
  float blur_voxels;
  float blur_radii;
  float blur_noise;   // In voxels, for noise as strong as the contrast.
  float blur_across;  // The blur across the rays, as a multiple of that along them.

  // The levels.
  float inside_from, inside_to;  // In radii: the samples that give the inside's intensity.
  float ground_rank;             // Which ray's darkest sample is the ground: 0 the darkest of all.
  float local_inside;            // How far each ray follows its own intensities rather than the
  float local_ground;            // object's. More copes with shading, less with spots.
  float top;                     // Brighter samples count as this, so that spots make no edges.

  // Outlines are drawn this far outside of the evidence, as people draw them.
  float shift_voxels;
  float shift_radii;
  float shift_axial;  // In radii, along z alone, where the blur of a microscope is longest.
  float shift_free;   // In radii, where no neighbour has a share in the edge or the rim.

  // What a sample pays for being inside, for each radius of the ray's length.
  float level, softness;  // Darker than `level` pays up to 1; brighter earns up to `reward`.
  float reward;
  float stay_out;            // After the ray has once been darker than `level`.
  float holes;               // In radii: darkness nearer the middle is a hole, not the end.
  float rebound;             // Where it brightens again, in what is likely a neighbour.
  float glare;               // Where it is far brighter than the object, as in a bright neighbour.
  float rival;               // Where a neighbour has the better claim.
  float rival_reach;         // In its radii: a neighbour claims nothing further out.
  float rival_ramp;          // In radii: how gradually its claim sets in.
  float rough_prior, prior;  // For straying from the ellipsoid: before, and once, it is fitted.

  // What the outline earns where it crosses a ray.
  float edge, edge_width;      // For the fall in level, over so many radii to each side.
  float valley, valley_width;  // For lying lower than both sides.
  float border;                // For running out of the image while still bright.

  float smoothness;        // The cost of the outline's slopes.
  float steepest;          // The hard limit on the outline's slope, in radii for each radian.
  float noise_smoothness;  // Added to it, and to the priors, for noise as strong as the contrast.
  float noise_prior;
  float stretch;       // 1 lets the rays follow an object's elongation in full, and 0 keeps a ball.
  float click_depth;   // In radii: a click is no further from the middle. Less resists leaks.
  float rough_rounds;  // 2 or 3. More follows long objects further, more slowly.
  float conform;       // How far a size is drawn to the typical one: all of it at 1,
  float conform_weak;  // and further by this where no boundary shows.
};

// `solid` is for rays that fill a sphere, which cross the axial blur of a microscope.
CostParameters built_in_parameters(Look look, bool solid);

}  // namespace pqpbo::columns
