!> What every method has in common: its limits, and the form of its result.
module pysumt_solver
    use pysumt_kinds, only: dp, infinity, not_a_number
    use pysumt_model, only: model_type
    use pysumt_order, only: WATCH_QUIETLY
    use pysumt_status, only: RUNNING
    use pysumt_table, only: table_type
    implicit none (type, external)
    private
    public :: solver_type, result_type, figure_type

    !> A number that only some methods report, in the user's units.
    type :: figure_type
        character(32) :: name
        real(dp) :: value
        logical :: is_count = .false.
    end type figure_type

    type :: result_type
        ! A solver sets these. If the model has halted, its status takes the place of the solver's.
        integer :: status = RUNNING
        integer :: iterations = 0
        real(dp) :: f = not_a_number  !! in the solver's units, until `minimize` converts it
        real(dp) :: optimality = not_a_number  !! in the user's units
        !> grad f = sum(g_multipliers grad g) + sum(h_multipliers grad h), in the solver's units. Left unallocated
        !> by a method that has none.
        real(dp), allocatable :: g_multipliers(:), h_multipliers(:)
        character(:), allocatable :: message  !! in place of the usual one for the status
        type(figure_type), allocatable :: figures(:)
        type(table_type), allocatable :: tables(:)

        ! `minimize` sets these, in the user's units.
        real(dp), allocatable :: x(:), row_multipliers(:), bound_multipliers(:)
        real(dp) :: violation = not_a_number
        integer :: objective_calls = 0, gradient_calls = 0, hessian_calls = 0

        logical :: counts_differences = .true.  !! a solver clears this if it is not to count differenced gradients

        ! A solver may set these, in its own units. `minimize` converts the last two.
        logical, allocatable :: g_active(:)
        character(:), allocatable :: remedies  !! their names, joined by ";"
        real(dp), allocatable :: inner_x(:)  !! where derivatives were last taken, if x has been put on a bound since
        real(dp), allocatable :: gradient(:)  !! of the objective; for all the variables once converted, NaN if unknown
        real(dp) :: accuracy = not_a_number  !! the estimated error of f

        ! `minimize` sets these.
        logical, allocatable :: active_rows(:)
        integer, allocatable :: active_bounds(:)  !! for each variable: -1 at its lower bound, 1 at its upper, or 0
        logical :: objective_first = .false.  !! whether it was called before the rows, which could not then be guarded
    end type result_type

    type, abstract :: solver_type
        integer :: max_iterations = -1  !! negative for the method's own default
        real(dp) :: tolerance = -1  !! negative for the method's own default
        integer :: max_objective_calls = huge(1)
        real(dp) :: max_seconds = infinity
        logical :: trace = .false.
        real(dp) :: max_memory = infinity  !! in bytes, for the Jacobian and the default solver's matrices
        integer :: call_order = WATCH_QUIETLY  !! see order.f90
        real(dp) :: unclaimed = 0  !! about how many numbers are in the matrices that `max_memory` does not count
    contains
        procedure, nopass :: accepts_sparse
        procedure(solve_interface), deferred :: solve
    end type solver_type

    abstract interface
        !> x comes in within the bounds, with at least one entry, and goes out as the best point found.
        subroutine solve_interface(self, model, x, result)
            import :: dp, model_type, result_type, solver_type
            implicit none (type, external)
            class(solver_type), intent(in) :: self
            type(model_type), intent(inout), target :: model
            real(dp), intent(inout), contiguous :: x(:)
            type(result_type), intent(inout) :: result
        end subroutine solve_interface
    end interface

contains

    !> Whether the method reaches the Jacobian through operations that stay cheap when it is sparse.
    logical function accepts_sparse()
        accepts_sparse = .false.
    end function accepts_sparse

end module pysumt_solver
