format: jb-book
root: notebooks/00_opening
parts:
  - caption: The method
    numbered: 1
    chapters:
      - file: notebooks/01_interpolation
      - file: notebooks/02_partition_of_unity
      - file: notebooks/03_collocation
      - file: notebooks/04_indicators
      - file: notebooks/05_refinement
  - caption: The paper, reproduced and tested
    numbered: 1
    chapters:
      - file: notebooks/06_table1
      - file: notebooks/07_table2
      - file: notebooks/08_figure1
      - file: notebooks/09_unsaid
      - file: notebooks/10_claims
      - file: notebooks/11_sensitivity
      - file: notebooks/12_context
  - caption: Why it works
    numbered: 1
    chapters:
      - file: notebooks/13_native_spaces
      - file: notebooks/14_accuracy
      - file: notebooks/15_flat_limit
      - file: notebooks/16_smooth_kernels
  - caption: RBF-PUM at work
    numbered: 1
    chapters:
      - file: notebooks/17_scattered_data
      - file: notebooks/18_your_own_equation
      - file: notebooks/19_adaptive_patches
      - file: notebooks/20_benchmarks
  - caption: "Appendix: a reference solver, without RBFs"
    numbered: 1
    chapters:
      - file: notebooks/A1_your_own_problem
      - file: notebooks/A2_gallery
      - file: notebooks/A3_shrinking_patches
        sections:
          - file: notebooks/A3a_corners
      - file: notebooks/A4_solver_benchmarks
  - caption: Reference
    chapters:
      - file: book/running
      - file: book/limits
      - file: book/api
      - file: book/paper_map
      - file: book/glossary
      - file: book/notation
      - file: book/architecture
      - file: book/checks
      - file: book/bibliography
      - file: book/versions
