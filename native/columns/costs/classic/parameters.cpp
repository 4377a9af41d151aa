#include "columns/costs/classic/parameters.hpp"

#include <iterator>

namespace pqpbo::columns {
namespace {

constexpr int kColumns = 9;

struct Row {
  float CostParameters::* member;
  double values[kColumns];
};

// docs/training.md says how these were chosen.
using P = CostParameters;
// clang-format off
constexpr Row kTable[] = {
    //                       filled   in 3D     rim   in 3D    core  sheath foregr.  bound. stained
    {&P::probe_blur,       {   0.08,   0.12,   0.04,   0.04,   0.08,   0.12,   0.12,   0.04,   0.16}},
    {&P::probe_spread,     {      1,   0.92,    0.8,    0.8,    0.6,    0.8,    0.8,    0.8,    1.2}},
    {&P::probe_level,      {   0.28,    0.4,   0.15,   0.15,    0.5,    0.4,    0.5,   0.15,   0.28}},
    {&P::probe_core,       {   0.38,   0.74,    0.5,    0.5,    0.5,    0.5,    0.5,   0.38,    0.5}},
    {&P::probe_noise,      {    0.6,    0.9,    0.6,   0.78,      0,    0.3,    0.3,    0.6,    0.6}},
    {&P::probe_gain,       {   0.88,    1.1,   1.42,   1.42,      1,      1,      1,   1.42,      1}},
    {&P::blur_voxels,      {    0.1,    0.6,   0.35,    0.6,   0.35,    0.6,   0.15,   0.35,    0.1}},
    {&P::blur_radii,       {   0.04,  0.055,      0,      0,  0.065,   0.04,      0,      0,   0.04}},
    {&P::blur_noise,       {      3,    1.8,    1.8,    1.8,    0.6,      3,    4.2,    1.8,      3}},
    {&P::blur_across,      {   0.74,    0.9,    1.3,    1.3,    1.3,    1.3,    1.3,    1.3,    0.5}},
    {&P::inside_from,      {    0.1,      0,    0.1,    0.1,    0.1,    0.1,    0.1,      0,   0.19}},
    {&P::inside_to,        {   0.85,    1.1,   0.85,    0.7,    0.7,    0.7,    0.7,    0.7,      1}},
    {&P::ground_rank,      {   0.45,    0.6,    0.2,    0.2,    0.5,    0.3,    0.3,    0.2,    0.3}},
    {&P::local_inside,     {    0.3,    0.3,    0.3,    0.3,    0.3,    0.3,      0,    0.3,      0}},
    {&P::local_ground,     {    0.2,    0.2,    0.4,    0.6,    0.4,    0.2,      0,    0.6,    0.2}},
    {&P::top,              {    0.9,    1.3,    1.1,    1.1,    1.5,    1.3,    1.1,    1.1,    1.1}},
    {&P::shift_voxels,     {      0,      0,    0.2,    0.2,      0,      0,      0,  -0.05,   0.25}},
    {&P::shift_radii,      {      0,      0,      0,      0,  0.035, -0.035,      0,      0, -0.035}},
    {&P::shift_axial,      {      0,      0,      0,   0.06,      0,      0,      0,      0,      0}},
    {&P::shift_free,       {      0,      0,   0.03,   0.03,      0,      0,      0,      0,      0}},
    {&P::level,            {  0.385,   0.25,  0.072,  0.002,   0.36,   0.64,   0.43,  0.002,   0.49}},
    {&P::softness,         {   0.15,   0.25,   0.35,   0.35,   0.45,   0.25,   0.25,   0.35,   0.25}},
    {&P::reward,           {    0.4,    0.7,    0.7,    0.7,    1.3,    0.4,      1,    0.7,    0.4}},
    {&P::stay_out,         {    0.3,    0.3,      0,      0,      1,      0,    0.7,      0,    0.3}},
    {&P::holes,            {    0.5,   0.65,   0.05,   0.05,    0.5,    0.5,   0.65,   0.05,   0.65}},
    {&P::rebound,          {      1,    4.2,      2,      2,      1,      0,      1,      2,    1.8}},
    {&P::glare,            {      0,    0.9,      0,      0,      0,      0,      0,      0,      0}},
    {&P::rival,            {      1,      1,      1,      1,    0.2,    3.4,      1,      1,      1}},
    {&P::rival_reach,      {   1.15,   1.15,   1.15,   1.15,   1.15,   1.15,   1.15,   0.95,   1.15}},
    {&P::rival_ramp,       {    0.2,    0.2,    0.2,    0.2,    0.2,   0.08,   0.08,    0.2,   0.08}},
    {&P::rough_prior,      {    1.1,    0.7,    0.4,      0,    0.7,    0.3,    0.7,      0,    1.1}},
    {&P::prior,            {    0.7,    0.7,      0,      0,    1.5,      3,    1.5,      0,    0.7}},
    {&P::edge,             {   0.45,    0.3,      0,      0,    0.3,    0.6,    0.1,      0,    0.9}},
    {&P::edge_width,       {    0.1,    0.1,    0.1,    0.1,    0.1,    0.1,    0.1,    0.1,    0.1}},
    {&P::valley,           {    0.3,    0.3,    1.7,    1.7,      0,    0.3,    0.3,    1.7,   0.18}},
    {&P::valley_width,     {   0.25,   0.17,   0.25,  0.202,   0.25,   0.25,   0.25,   0.17,   0.25}},
    {&P::border,           {   0.22,  0.172,    0.7,   0.58,   0.34,    0.1,    0.1,   0.58,   0.34}},
    {&P::smoothness,       {  0.015,   0.08,   0.05,   0.05,   0.03,  0.055,   0.03,   0.05,   0.05}},
    {&P::steepest,         {      1,    0.6,      1,      1,    1.5,    1.5,    1.5,      1,    1.2}},
    {&P::noise_smoothness, {   0.53,   0.05,   0.29,   0.29,   0.05,   0.05,   0.05,   0.29,   0.05}},
    {&P::noise_prior,      {      0,      2,      4,      4,      0,      0,      0,      4,      0}},
    {&P::stretch,          {    1.2,    1.4,      1,      1,      1,      1,      1,   1.15,   1.35}},
    {&P::click_depth,      {    0.5,    0.8,    0.5,    0.5,    0.7,    0.7,    0.7,    0.5,    0.5}},
    {&P::rough_rounds,     {      2,      2,      2,      3,      2,      2,      2,      2,      2}},
    {&P::conform,          {   0.06,   0.15,   0.15,   0.07,   0.02,   0.02,   0.06,   0.07,   0.02}},
    {&P::conform_weak,     {    0.2,    0.2,    0.8,    0.8,    0.2,    0.2,    0.2,   0.45,    0.2}},
};
// clang-format on

static_assert(std::size(kTable) * sizeof(float) == sizeof(CostParameters));

}  // namespace

CostParameters built_in_parameters(Look look, bool solid) {
  const int index = static_cast<int>(look);
  const int column = look <= Look::kRim ? 2 * index + solid : index + 2;
  CostParameters parameters{};
  for (const Row& row : kTable) parameters.*row.member = static_cast<float>(row.values[column]);
  return parameters;
}

}  // namespace pqpbo::columns
