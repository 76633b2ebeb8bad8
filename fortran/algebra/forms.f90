!> Chooses the forms of the curvature and the Newton system, once for a solve, from its size and its patterns.
module pysumt_forms
    use pysumt_bfgs, only: bfgs_type
    use pysumt_curvature, only: curvature_type
    use pysumt_dense_given, only: dense_given_type
    use pysumt_dense_system, only: dense_system_type
    use pysumt_jacobian_choice, only: densify_if_full, small_problem
    use pysumt_kinds, only: dp
    use pysumt_limited_memory, only: limited_memory_type
    use pysumt_model, only: model_type
    use pysumt_newton_system, only: newton_system_type
    use pysumt_sparse_given, only: sparse_given_type
    use pysumt_sparse_system, only: sparse_system_type
    implicit none (type, external)
    private
    public :: choose_forms, takes_limited_memory

    !> Up to these many variables a dense estimate saves enough steps to pay for its factorization: where the
    !> gradients are given, and where each costs a call for each variable.
    integer, parameter :: dense_estimate = 200, dense_estimate_differenced = 1000
    !> Up to this many, a Hessian known by its products is cheapest multiplied out, so none need be looked at first.
    integer, parameter :: few_products = 30

    ! The cost of a step, in dense flops. These were measured on one processor, and only their order matters.
    real(dp), parameter :: entry_cost = 500  !! to gather, scale and solve with one entry of a sparse matrix
    real(dp), parameter :: sparse_flop = 2

contains

    !> Whether a problem that lacks a Hessian has too many variables for a dense estimate.
    pure logical function takes_limited_memory(model)
        type(model_type), intent(in) :: model

        takes_limited_memory = model%form%n > merge(dense_estimate, dense_estimate_differenced, model%form%has_gradient)
    end function takes_limited_memory

    !> The Jacobian belongs to x. The model halts if memory runs out, and then the forms must not be used.
    subroutine choose_forms(model, x, with_objective, curvature, system)
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:)
        logical, intent(in) :: with_objective  !! whether the objective's Hessian may be called at x
        type(curvature_type), intent(out) :: curvature
        class(newton_system_type), allocatable, intent(out) :: system
        type(sparse_given_type), allocatable :: given
        type(dense_system_type), allocatable :: dense
        logical :: by_products, estimated, limited

        if (model%halted()) return
        by_products = .false.
        limited = takes_limited_memory(model)
        if (model%form%n > few_products) then
            call look_at_hessians(model, x, with_objective, given)
            by_products = any(given%by_products)
        end if
        estimated = by_products .or. .not. model%form%exact_second
        if (model%form%n > small_problem .and. (limited .or. .not. estimated)) call try_sparse(model, given, system)
        if (model%halted()) return
        if (.not. allocated(system)) then
            if (allocated(given) .and. .not. by_products) then
                if (is_full(given, model) .or. (estimated .and. .not. limited)) deallocate (given)
            end if
            call densify_if_full(model%form, model%memory, model%jacobian)
            allocate (dense)
            call dense%reserve(model)
            call move_alloc(dense, system)
        end if
        if (allocated(given)) call move_alloc(given, curvature%given)
        if (.not. allocated(curvature%given)) allocate (dense_given_type :: curvature%given)
        if (estimated) call add_estimate(model, limited, curvature)
    end subroutine choose_forms

    !> Evaluates the given Hessians once, for their pattern and their kind.
    subroutine look_at_hessians(model, x, with_objective, given)
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:)
        logical, intent(in) :: with_objective
        type(sparse_given_type), allocatable, intent(out) :: given
        real(dp) :: z(model%form%inequalities), y(model%form%equalities)
        logical :: defined
        integer :: k

        allocate (given)
        call given%reserve(model)
        if (model%halted() .or. .not. (model%form%has_hessian .or. any(model%form%blocks%has_hessian))) return
        ! Unequal weights keep the two limits of a row, and rows that are alike, from cancelling.
        z = [(1 + 1.0_dp/k, k=1, size(z))]
        y = [(1 + 1.0_dp/k, k=1, size(y))]
        call given%evaluate(model, x, merge(1.0_dp, 0.0_dp, with_objective), z, y, .false., defined)
    end subroutine look_at_hessians

    !> Whether a dense answer is the cheaper to take.
    pure logical function is_full(given, model)
        type(sparse_given_type), intent(in) :: given
        type(model_type), intent(in) :: model
        real(dp), parameter :: full_share = 0.1_dp  !! of the square, in one triangle

        is_full = model%form%n <= small_problem
        if (.not. is_full) is_full = given%upper%matrix%entry_count() > full_share*real(model%form%n, dp)**2
    end function is_full

    !> Allocates the sparse system if its steps would be the cheaper, or the dense one would not fit in memory.
    subroutine try_sparse(model, given, system)
        type(model_type), intent(inout) :: model
        type(sparse_given_type), intent(in) :: given
        class(newton_system_type), allocatable, intent(inout) :: system
        type(sparse_system_type), allocatable :: sparse
        real(dp) :: n, order, dense_cost, cost

        if (model%halted()) return
        n = model%form%n
        order = n + model%form%equalities
        ! Condensing a row costs the square of its entries.
        dense_cost = order**3/3 + model%jacobian%entry_count()**2/max(1, model%form%rows) + entry_cost*order**2/20
        if (3*n**2 + (order + n)**2 > model%memory%numbers_left()) dense_cost = huge(1.0_dp)
        cost = entry_cost*(given%upper%matrix%entry_count() + model%jacobian%entry_count())
        if (cost > dense_cost) return
        allocate (sparse)
        call sparse%matrix%plan(model, given%upper%matrix)
        if (.not. model%halted()) then
            if (cost + sparse_flop*sparse%matrix%flops() > dense_cost) return
            call sparse%reserve(model)
        end if
        call move_alloc(sparse, system)
    end subroutine try_sparse

    subroutine add_estimate(model, limited, curvature)
        type(model_type), intent(inout) :: model
        logical, intent(in) :: limited
        type(curvature_type), intent(inout) :: curvature
        type(limited_memory_type), allocatable :: limited_memory
        type(bfgs_type), allocatable :: bfgs

        if (limited) then
            allocate (limited_memory)
            call limited_memory%reserve(model)
            call move_alloc(limited_memory, curvature%estimate)
        else
            allocate (bfgs)
            call bfgs%reserve(model)
            call move_alloc(bfgs, curvature%estimate)
        end if
    end subroutine add_estimate

end module pysumt_forms
