!> Chooses the form of the Jacobian, and fills in its linear rows. The papers' methods always get the dense one.
module pysumt_jacobian_choice
    use, intrinsic :: iso_fortran_env, only: int64
    use pysumt_compressed, only: compressed_type
    use pysumt_dense_jacobian, only: dense_jacobian_type
    use pysumt_form, only: form_type
    use pysumt_jacobian, only: jacobian_type
    use pysumt_kinds, only: dp
    use pysumt_memory, only: memory_type
    use pysumt_problem, only: problem_type
    use pysumt_sparse_jacobian, only: sparse_jacobian_type
    implicit none (type, external)
    private
    public :: first_jacobian, densify_if_full, small_problem

    integer, parameter :: small_problem = 100  !! variables, up to which dense matrices are as fast as any
    real(dp), parameter :: full_share = 0.25_dp  !! of its entries, above which BLAS beats compressed rows

contains

    subroutine first_jacobian(problem, form, may_be_sparse, memory, jacobian, failed)
        class(problem_type), intent(in) :: problem
        type(form_type), intent(in) :: form
        logical, intent(in) :: may_be_sparse
        type(memory_type), intent(inout) :: memory
        class(jacobian_type), allocatable, intent(out) :: jacobian
        logical, intent(out) :: failed  !! whether memory ran out
        real(dp) :: area, entries

        area = real(form%n, dp)*form%rows
        entries = area
        if (may_be_sparse .and. (form%n > small_problem .or. area > memory%numbers_left())) then
            entries = 0
            if (allocated(problem%sparse_linear)) entries = problem%sparse_linear%entry_count()
            if (associated(problem%linear)) entries = real(count(problem%linear /= 0, kind=int64), dp)
        end if
        if (entries >= full_share*area) then
            call make_dense(problem, form, memory, jacobian, failed)
        else
            failed = .not. memory%grants(2*entries, "its sparse Jacobian")
            if (.not. failed) call make_sparse(problem, form, jacobian, failed)
        end if
    end subroutine first_jacobian

    subroutine make_sparse(problem, form, jacobian, failed)
        class(problem_type), intent(in) :: problem
        type(form_type), intent(in) :: form
        class(jacobian_type), allocatable, intent(out) :: jacobian
        logical, intent(out) :: failed
        type(sparse_jacobian_type), allocatable :: sparse
        type(compressed_type) :: linear

        allocate (sparse)
        call sparse%start(form%places(), form%rows, form%linear_rows, failed)
        if (failed) return
        if (allocated(problem%sparse_linear)) then
            call sparse%take_rows(1, problem%sparse_linear, failed)
        else if (associated(problem%linear)) then
            call linear%compress(problem%linear, failed)
            if (.not. failed) call sparse%take_rows(1, linear, failed)
        end if
        call move_alloc(sparse, jacobian)
    end subroutine make_sparse

    !> The nonlinear rows show their pattern only once they are evaluated. If it is nearly full, this takes the dense
    !> form after all, provided that there is room.
    subroutine densify_if_full(form, memory, jacobian)
        type(form_type), intent(in) :: form
        type(memory_type), intent(inout) :: memory
        class(jacobian_type), allocatable, intent(inout) :: jacobian
        type(dense_jacobian_type), allocatable :: dense
        real(dp) :: area
        integer :: i, failure

        allocate (dense)
        if (same_type_as(jacobian, dense)) return
        area = real(form%n, dp)*form%rows
        if (jacobian%entry_count() < full_share*area .or. area > memory%numbers_left()) return
        if (.not. memory%grants(area, "its dense Jacobian")) return
        allocate (dense%gradients(form%n, form%rows), stat=failure)
        if (failure /= 0) return
        dense%linear_rows = form%linear_rows
        do i = 1, form%rows
            call jacobian%get_row(i, dense%gradients(:, i))
        end do
        call move_alloc(dense, jacobian)
    end subroutine densify_if_full

    subroutine make_dense(problem, form, memory, jacobian, failed)
        class(problem_type), intent(in) :: problem
        type(form_type), intent(in) :: form
        type(memory_type), intent(inout) :: memory
        class(jacobian_type), allocatable, intent(out) :: jacobian
        logical, intent(out) :: failed
        type(dense_jacobian_type), allocatable :: dense
        integer, allocatable :: place(:)
        integer :: i, k, failure

        failed = .not. memory%grants(real(form%n, dp)*form%rows, "its dense Jacobian")
        if (failed) return
        allocate (dense)
        allocate (dense%gradients(form%n, form%rows), stat=failure)
        failed = failure /= 0
        if (failed) return
        dense%linear_rows = form%linear_rows
        if (allocated(problem%sparse_linear)) then
            dense%gradients(:, :) = 0
            place = form%places()
            associate (linear => problem%sparse_linear)
                do i = 1, form%linear_rows
                    do k = linear%starts(i), linear%starts(i + 1) - 1
                        associate (j => place(linear%columns(k)))
                            if (j > 0) dense%gradients(j, i) = dense%gradients(j, i) + linear%values(k)
                        end associate
                    end do
                end do
            end associate
        else
            do i = 1, form%linear_rows
                dense%gradients(:, i) = problem%linear(form%free, i)
            end do
            dense%gradients(:, form%linear_rows + 1:) = 0
        end if
        call move_alloc(dense, jacobian)
    end subroutine make_dense

end module pysumt_jacobian_choice
