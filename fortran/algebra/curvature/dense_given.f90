!> Given or differenced second derivatives, with every entry stored.
module pysumt_dense_given
    use pysumt_given_part, only: given_type
    use pysumt_hessian, only: dense_hessian
    use pysumt_kinds, only: dp
    use pysumt_model, only: model_type
    use pysumt_products, only: add_columns
    use pysumt_status, only: OUT_OF_MEMORY
    implicit none (type, external)
    private
    public :: dense_given_type

    type, extends(given_type) :: dense_given_type
        real(dp), allocatable, private :: matrix(:, :)
    contains
        procedure :: evaluate, add_product, add_diagonal, add_to
    end type dense_given_type

contains

    subroutine evaluate(self, model, x, f_weight, g_weights, h_weights, differenced, defined)
        class(dense_given_type), intent(inout) :: self
        type(model_type), intent(inout) :: model
        real(dp), intent(in), contiguous :: x(:), g_weights(:), h_weights(:)
        real(dp), intent(in) :: f_weight
        logical, intent(in) :: differenced
        logical, intent(out) :: defined
        integer :: failure

        defined = .false.
        if (.not. allocated(self%matrix)) then
            call model%claim(real(size(x), dp)**2 + real(model%form%variables, dp)**2, "its dense Hessian")
            if (model%halted()) return
            allocate (self%matrix(size(x), size(x)), stat=failure)
            if (failure /= 0) call model%calls%halt(OUT_OF_MEMORY)
            if (failure /= 0) return
        end if
        call dense_hessian(model, x, f_weight, g_weights, h_weights, self%matrix, defined, .not. differenced)
    end subroutine evaluate

    subroutine add_product(self, vector, total)
        class(dense_given_type), intent(in) :: self
        real(dp), intent(in), contiguous :: vector(:)
        real(dp), intent(inout), contiguous :: total(:)

        call add_columns(self%matrix, vector, total)
    end subroutine add_product

    pure subroutine add_diagonal(self, total)
        class(dense_given_type), intent(in) :: self
        real(dp), intent(inout), contiguous :: total(:)
        integer :: j

        do j = 1, size(total)
            total(j) = total(j) + self%matrix(j, j)
        end do
    end subroutine add_diagonal

    subroutine add_to(self, matrix)
        class(dense_given_type), intent(in) :: self
        real(dp), intent(inout), contiguous :: matrix(:, :)

        matrix = matrix + self%matrix
    end subroutine add_to

end module pysumt_dense_given
