"""The released notebooks that have other names now. The commands and the site know both."""

#: Each released name, with the notebook that it became, or those that it was split into.
RENAMED = {
    "01a_accuracy": ["14_accuracy"],
    "01b_flat_limit": ["15_flat_limit"],
    "02a_scattered_data": ["17_scattered_data"],
    "03a_your_own_equation": ["18_your_own_equation"],
    "12_shrinking_patches": ["A3_shrinking_patches"],
    "12a_corners": ["A3a_corners"],
    "12b_materials": ["A3a_corners"],
    "12c_safeguards": ["A3_shrinking_patches"],
    "13_your_own_problem": ["A1_your_own_problem"],
    "13a_gallery": ["A2_gallery"],
    "14_benchmarks": ["20_benchmarks", "A4_solver_benchmarks"],
    "15_context": ["12_context"],
}
